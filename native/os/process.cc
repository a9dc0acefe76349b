#include "os/process.h"

#include <sys/random.h>
#include <unistd.h>

#include "os/descriptor.h"

namespace comlib::os {

uint32_t processId() { return static_cast<uint32_t>(getpid()); }

uint32_t userId() { return geteuid(); }

uint64_t pageSize() { return static_cast<uint64_t>(sysconf(_SC_PAGESIZE)); }

uint64_t randomBits() {
  uint64_t bits = 0;
  while (getrandom(&bits, sizeof bits, 0) < 0) {
    if (errno != EINTR) throwErrno("cannot get random bytes");
  }
  return bits;
}

}  // namespace comlib::os
