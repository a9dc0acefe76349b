#include "os/clock.h"

#include <sched.h>
#include <unistd.h>

#include <algorithm>

namespace comlib::os {

Nanos wallOffset() {
  // The coarse clocks step together, so two readings within one step differ by the offset alone.
  for (int tries = 0; tries < 4; ++tries) {
    const Nanos before = coarseNow();
    const Nanos wall = readClock(CLOCK_REALTIME_COARSE);
    if (coarseNow() == before) return wall - before;
  }
  return wallNow() - now();
}

void sleepFor(Nanos duration) {
  const timespec time = toTimespec(duration);
  nanosleep(&time, nullptr);
}

void yield() { sched_yield(); }

uint32_t core() { return static_cast<uint32_t>(sched_getcpu()); }

Nanos systemCallCost() {
  static const Nanos cost = [] {
    Nanos least = kNever;
    for (int tries = 0; tries < 8; ++tries) {
      const Nanos before = now();
      getppid();
      least = std::min(least, now() - before);
    }
    return least;
  }();
  return cost;
}

}  // namespace comlib::os
