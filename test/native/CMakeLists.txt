add_library(comlib_test_support OBJECT support.cc)
target_include_directories(comlib_test_support PUBLIC . "${PROJECT_SOURCE_DIR}/native")
# Options that a test leaves out keep their defaults, which GCC takes for a mistake.
target_compile_options(comlib_test_support PUBLIC -Wno-missing-field-initializers)

add_custom_target(comlib_tests)

function(add_comlib_test name core)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE comlib_test_support ${core})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
  add_dependencies(comlib_tests ${name})
  add_test(NAME ${name} COMMAND ${name})
endfunction()

add_comlib_test(comlib_cases comlib_core cases.cc)
add_comlib_test(comlib_allocations comlib_core allocations.cc)
add_subdirectory(../steps steps)
