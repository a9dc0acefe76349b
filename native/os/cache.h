// Hints that bring memory to this core before it is needed. They never fault.
#pragma once

#include <cstddef>

namespace comlib::os {

constexpr size_t kCacheLine = 64;

inline void prefetchToRead(const void* address) { __builtin_prefetch(address, 0); }

inline void prefetchToWrite(const void* address) {
#if defined(__x86_64__)
  // The builtin gives a read prefetch unless the build targets a newer processor. Older ones ignore this.
  asm("prefetchw %a0" : : "p"(address));
#else
  __builtin_prefetch(address, 1);
#endif
}

}  // namespace comlib::os
