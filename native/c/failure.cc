#include "c/failure.h"

#include <cstdio>
#include <tuple>

#include "c/include/comlib.h"

namespace comlib::c {
namespace {

// Neither has a destructor, so they still work in an atexit handler.
thread_local int lastCode = 0;
thread_local std::array<char, 1024> lastMessage = {};

int codeOf(Code cause, Kind kind) {
  const bool poster = kind == Kind::kPoster;
  switch (cause) {
    case Code::kNotFound:
      return S_h2devLib_NOT_FOUND;
    case Code::kNameInUse:
      return S_h2devLib_DUPLICATE_DEVICE_NAME;
    case Code::kNotOwner:
      return poster ? S_posterLib_NOT_OWNER : S_mboxLib_NOT_OWNER;
    case Code::kEmpty:
      return S_posterLib_EMPTY_POSTER;
    case Code::kTooBig:
      return poster ? S_posterLib_BAD_FORMAT : S_mboxLib_TOO_BIG;
    case Code::kClosed:
    case Code::kDeleted:
    case Code::kPeerDead:
      return poster ? S_posterLib_POSTER_CLOSED : S_mboxLib_MBOX_CLOSED;
    case Code::kTypeMismatch:
    case Code::kVersion:
      return S_h2devLib_BAD_DEVICE_TYPE;
    case Code::kNoSpace:
      return poster ? S_posterLib_MALLOC_ERROR : S_portLib_NO_MEMORY;
    case Code::kPermission:
      return S_h2devLib_NOT_OWNER;
    case Code::kCorrupt:
      return poster ? S_posterLib_BAD_FORMAT : S_h2rngLib_ERR_SYNC;
    case Code::kLimit:
      return S_h2devLib_FULL;
    case Code::kState:
      return poster ? S_posterLib_BAD_OP : S_h2devLib_BAD_PARAMETERS;
    case Code::kInvalid:
      return S_h2devLib_BAD_PARAMETERS;
    case Code::kUnsupported:
      break;
  }
  return S_h2devLib_NOT_INITIALIZED;
}

// Of the codes that this library gives; null for any other.
const char* nameOfCode(int code) {
#define COMLIB_NAMED(name) std::pair(name, #name)
  constexpr std::array kNames = {
      COMLIB_NAMED(OK),
      COMLIB_NAMED(S_portLib_NO_MEMORY),
      COMLIB_NAMED(S_portLib_NO_SUCH_TASK),
      COMLIB_NAMED(S_h2rngLib_ERR_SYNC),
      COMLIB_NAMED(S_h2rngLib_SMALL_BUF),
      COMLIB_NAMED(S_h2semLib_TIMEOUT),
      COMLIB_NAMED(S_h2devLib_BAD_DEVICE_TYPE),
      COMLIB_NAMED(S_h2devLib_DUPLICATE_DEVICE_NAME),
      COMLIB_NAMED(S_h2devLib_NOT_OWNER),
      COMLIB_NAMED(S_h2devLib_NOT_INITIALIZED),
      COMLIB_NAMED(S_h2devLib_FULL),
      COMLIB_NAMED(S_h2devLib_BAD_PARAMETERS),
      COMLIB_NAMED(S_h2devLib_NOT_FOUND),
      COMLIB_NAMED(S_mboxLib_MBOX_CLOSED),
      COMLIB_NAMED(S_mboxLib_NOT_OWNER),
      COMLIB_NAMED(S_mboxLib_BAD_IOCTL_CODE),
      COMLIB_NAMED(S_mboxLib_MBOX_FULL),
      COMLIB_NAMED(S_mboxLib_TOO_BIG),
      COMLIB_NAMED(S_posterLib_POSTER_CLOSED),
      COMLIB_NAMED(S_posterLib_NOT_OWNER),
      COMLIB_NAMED(S_posterLib_EMPTY_POSTER),
      COMLIB_NAMED(S_posterLib_BAD_IOCTL_CODE),
      COMLIB_NAMED(S_posterLib_BAD_OP),
      COMLIB_NAMED(S_posterLib_MALLOC_ERROR),
      COMLIB_NAMED(S_posterLib_BAD_FORMAT),
  };
#undef COMLIB_NAMED
  for (const auto& [known, name] : kNames) {
    if (known == code) return name;
  }
  return nullptr;
}

std::array<char, 64> textOf(int code) {
  std::array<char, 64> text = {};
  const char* name = nameOfCode(code);
  std::ignore = name != nullptr ? std::snprintf(text.data(), text.size(), "%s", name)
                                : std::snprintf(text.data(), text.size(), "error %d of module %d", H2_NUMBER_ERR(code),
                                                H2_SOURCE_ERR(code));
  return text;
}

}  // namespace

void setFailure(int code, const char* message) noexcept {
  lastCode = code;
  lastMessage[std::string_view(message).copy(lastMessage.data(), lastMessage.size() - 1)] = '\0';
}

void noteCurrentFailure(Kind kind) noexcept {
  try {
    try {
      throw;
    } catch (const Failure& failure) {
      setFailure(failure.code(), failure.what());
    } catch (...) {
      const Error error = Error::current();
      setFailure(codeOf(error.code(), kind), error.what());
    }
  } catch (...) {
    setFailure(codeOf(Code::kNoSpace, kind), "this process is out of memory");
  }
}

void failNull(const char* what) { throw Error(Code::kInvalid, std::string(what) + " is NULL"); }

uint64_t atLeast(int64_t least, int64_t value, const char* what) {
  if (value >= least) return value;
  throw Error(Code::kInvalid,
              std::string(what) + " is " + std::to_string(value) + ", and must be at least " + std::to_string(least));
}

Buffer bufferOf(void* start, int length, const char* what) {
  static std::byte nothing;  // memcpy must not see a null pointer, even with a length of 0
  if (atLeast(0, length, what) == 0) return {&nothing, 0};
  return {static_cast<std::byte*>(notNull(start, "buf")), static_cast<size_t>(length)};
}

}  // namespace comlib::c

using namespace comlib::c;

int errnoGet() { return lastCode; }

STATUS errnoSet(int code) {
  setFailure(code, "");
  return OK;
}

const char* comlibErrorMessage() { return lastMessage.data(); }

char* h2getErrMsg(int code, char* text, int maxLength) {
  if (text != nullptr && maxLength > 0) std::ignore = std::snprintf(text, maxLength, "%s", textOf(code).data());
  return text;
}

void h2printErrno(int code) { std::puts(textOf(code).data()); }

void h2perror(const char* prefix) {
  const bool prefixed = prefix != nullptr && *prefix != '\0';
  std::ignore = std::fprintf(stderr, "%s%s%s%s%s\n", prefixed ? prefix : "", prefixed ? ": " : "",
                             textOf(lastCode).data(), lastMessage[0] != '\0' ? ": " : "", lastMessage.data());
}
