# The core once more, with its named steps compiled in.
add_library(comlib_stepped_core OBJECT "${PROJECT_SOURCE_DIR}/native/core.cc")
target_include_directories(comlib_stepped_core PUBLIC "${PROJECT_SOURCE_DIR}/native")
target_compile_definitions(comlib_stepped_core PUBLIC COMLIB_CRASH_POINTS)

add_comlib_test(comlib_steps comlib_stepped_core walk.cc)
