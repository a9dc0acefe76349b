// The least that a read or a write from JavaScript can cost: a Node-API call that only copies the bytes.
#include <node_api.h>
#include <stdint.h>
#include <string.h>

enum { kLargest = 8 << 20 };
static _Alignas(4096) uint8_t store[kLargest];

typedef struct {
  void* bytes;
  size_t length;
} View;

static inline View view_of(napi_env env, napi_value array) {
  View view = {store, 0};
  if (napi_get_typedarray_info(env, array, NULL, &view.length, &view.bytes, NULL, NULL) != napi_ok ||
      view.length > kLargest) {
    napi_throw_range_error(env, NULL, "expected a Uint8Array of up to 8 MiB");
    return (View){store, 0};
  }
  return view;
}

static inline View only_argument(napi_env env, napi_callback_info info) {
  size_t count = 1;
  napi_value argument = NULL;
  napi_get_cb_info(env, info, &count, &argument, NULL, NULL);
  return view_of(env, argument);
}

static napi_value read_into(napi_env env, napi_callback_info info) {
  const View view = only_argument(env, info);
  memcpy(view.bytes, store, view.length);
  return NULL;
}

static napi_value write_from(napi_env env, napi_callback_info info) {
  const View view = only_argument(env, info);
  memcpy(store, view.bytes, view.length);
  return NULL;
}

// Copies many times in one call, which leaves the cost of memcpy alone.
static napi_value read_repeatedly(napi_env env, napi_callback_info info) {
  size_t count = 2;
  napi_value arguments[2];
  napi_get_cb_info(env, info, &count, arguments, NULL, NULL);
  const View view = view_of(env, arguments[0]);
  uint32_t times = 0;
  napi_get_value_uint32(env, arguments[1], &times);
  for (uint32_t i = 0; i < times; i++) {
    memcpy(view.bytes, store, view.length);
    __asm__ volatile("" ::: "memory");  // Keeps the compiler from merging the copies.
  }
  return NULL;
}

NAPI_MODULE_INIT() {
  const napi_property_descriptor functions[] = {
      {.utf8name = "readInto", .method = read_into},
      {.utf8name = "write", .method = write_from},
      {.utf8name = "readRepeatedly", .method = read_repeatedly},
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
  return exports;
}
