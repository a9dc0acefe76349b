// Turns a C++ function `R f(Instance&, A...)` into a JavaScript one. TypeScript has checked the arguments, so the
// conversions here use Node-API's C functions and guard only against harm.
#pragma once

#include <tuple>
#include <typeinfo>

#include "binding/instance.h"

namespace comlib::binding {

// A value that JavaScript has staged: in the argument where there is one, else in the outbound scratch.
struct Staged : Value {};
// Where a value is to go: into the argument where there is one, else into the inbound scratch.
struct Target : Buffer {};
// What a call returns where there is no value, in place of a length.
constexpr int32_t kNothing = -1;

inline Buffer viewOf(napi_env env, napi_value view) {
  void* data = nullptr;
  size_t length = 0;
  napi_get_buffer_info(env, view, &data, &length);
  return {static_cast<std::byte*>(data), length};
}

[[noreturn]] COMLIB_COLD inline void failShrunk() { throw Error(Code::kInvalid, "the value's memory has shrunk"); }

// `value` is null where the argument was left out.
[[gnu::always_inline]] inline Staged stagedIn(Instance& instance, napi_value value) {
  const Buffer memory = value != nullptr ? viewOf(instance.env, value) : instance.outbound;
  const auto length = static_cast<size_t>(static_cast<int64_t>(instance.registers[kLength]));
  const Gaps gaps = {instance.gaps, std::min(static_cast<uint32_t>(instance.registers[kGapCount]), kMaxGaps)};
  if (length > memory.size() || !validGaps(gaps, length)) failShrunk();
  return {{memory.first(length), gaps}};
}

template <class Handle>
[[gnu::always_inline]] inline Handle& handleAs(Source& handle) {
  if constexpr (std::is_final_v<Handle>) {
    if (typeid(handle) == typeid(Handle)) return static_cast<Handle&>(handle);
  }
  return dynamic_cast<Handle&>(handle);
}

template <class T>
[[gnu::always_inline]] inline T fromJs(Instance& instance, napi_value value) {
  using Plain = std::remove_cvref_t<T>;
  napi_env env = instance.env;
  if constexpr (std::is_base_of_v<Source, Plain>) {
    return handleAs<Plain>(instance.get(fromJs<uint32_t>(instance, value)));
  } else if constexpr (std::is_same_v<T, uint32_t> || std::is_enum_v<T>) {
    uint32_t number = 0;
    napi_get_value_uint32(env, value, &number);
    return static_cast<T>(number);
  } else if constexpr (std::is_same_v<T, uint64_t> || std::is_same_v<T, int64_t>) {
    int64_t number = 0;
    napi_get_value_int64(env, value, &number);
    return static_cast<T>(number);
  } else if constexpr (std::is_same_v<T, double>) {
    double number = 0;
    napi_get_value_double(env, value, &number);
    return number;
  } else if constexpr (std::is_same_v<T, bool>) {
    bool flag = false;
    napi_get_value_bool(env, value, &flag);
    return flag;
  } else if constexpr (std::is_same_v<Plain, std::string>) {
    return Napi::String(env, value).Utf8Value();
  } else if constexpr (std::is_same_v<Plain, DomainPath>) {
    return resolveDomain(fromJs<std::string>(instance, value));
  } else if constexpr (std::is_same_v<Plain, Napi::Value>) {
    return Napi::Value(env, value);
  } else if constexpr (std::is_same_v<T, Target>) {
    return {value != nullptr ? viewOf(env, value) : instance.inbound};
  } else if constexpr (std::is_same_v<T, Staged>) {
    return stagedIn(instance, value);
  } else {
    if (value == nullptr || Napi::Value(env, value).IsUndefined()) return std::nullopt;
    return fromJs<typename T::value_type>(instance, value);
  }
}

template <class T>
napi_value toJs(napi_env env, const T& value) {
  napi_value result = nullptr;
  if constexpr (std::is_same_v<T, bool>) {
    napi_get_boolean(env, value, &result);
  } else if constexpr (std::is_same_v<T, int32_t>) {
    napi_create_int32(env, value, &result);
  } else if constexpr (std::is_arithmetic_v<T>) {
    napi_create_double(env, static_cast<double>(value), &result);
  } else {
    result = Napi::Value::From(env, value);
  }
  return result;
}

template <auto function, class R, class... A, size_t... I>
napi_value invoke(napi_env env, napi_callback_info info, R (* /*signature*/)(Instance&, A...),
                  std::index_sequence<I...> /*indexes*/) {
  std::array<napi_value, sizeof...(A) + 1> arguments;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  size_t count = sizeof...(A);
  void* data = nullptr;
  napi_get_cb_info(env, info, &count, arguments.data(), nullptr, &data);
  Instance& instance = *static_cast<Instance*>(data);
  try {
    const auto call = [&] {
      return function(
          instance, fromJs<std::conditional_t<std::is_const_v<std::remove_reference_t<A>>, std::remove_cvref_t<A>, A>>(
                        instance, I < count ? arguments[I] : nullptr)...);
    };
    if constexpr (std::is_void_v<R>) {
      call();
    } else {
      return toJs(env, call());
    }
  } catch (...) {
    instance.throwCurrent();
  }
  return nullptr;
}

class Exports {
 public:
  Exports(Instance& instance, Napi::Object target) : instance_(instance), target_(target) {}

  template <auto function>
  void define(const char* name) {
    const napi_callback callback = [](napi_env env, napi_callback_info info) {
      return invoke<function>(env, info, function, indexesOf(function));
    };
    napi_value value = nullptr;
    napi_create_function(instance_.env, name, NAPI_AUTO_LENGTH, callback, &instance_, &value);
    constant(name, Napi::Value(instance_.env, value));
  }

  // Defined rather than assigned, which keeps the object's properties fast.
  void constant(const char* name, Napi::Value value) {
    target_.DefineProperty(Napi::PropertyDescriptor::Value(name, value));
  }

  // So that TypeScript repeats no number by hand.
  template <class Code>
  void codes(const char* name, std::initializer_list<std::pair<const char*, Code>> members) {
    auto object = Napi::Object::New(instance_.env);
    for (const auto& [member, code] : members) object.Set(member, static_cast<double>(code));
    constant(name, object);
  }

 private:
  template <class R, class... A>
  static constexpr std::index_sequence_for<A...> indexesOf(R (* /*signature*/)(Instance&, A...)) {
    return {};
  }

  Instance& instance_;
  Napi::Object target_;
};

void defineDomains(Exports& exports);
void definePosters(Exports& exports);
void defineMailboxes(Exports& exports);
void defineRequests(Exports& exports);
void defineSynchronisation(Exports& exports);
void defineWaits(Exports& exports);

}  // namespace comlib::binding
