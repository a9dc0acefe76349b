// An owned file descriptor, and how this layer reports failure.
#pragma once

#include <unistd.h>

#include <cerrno>
#include <string>
#include <system_error>
#include <utility>

namespace comlib::os {

[[noreturn]] inline void throwError(int number, const std::string& what) {
  throw std::system_error(number, std::generic_category(), what);
}

// Takes no std::string, because building one may change errno.
[[noreturn]] inline void throwErrno(const char* what) {
  const int number = errno;
  throwError(number, what);
}

class Descriptor {
 public:
  Descriptor() = default;
  explicit Descriptor(int number) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor() {
    if (number_ >= 0) close(number_);
  }

  int number() const { return number_; }
  explicit operator bool() const { return number_ >= 0; }

 private:
  int number_ = -1;
};

}  // namespace comlib::os
