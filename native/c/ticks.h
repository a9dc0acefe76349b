// The tick, in which C gives its timeouts.
#pragma once

#include "os/clock.h"

namespace comlib::c {

// The monotonic time at which a timeout ends. As in pocolibs, one of 0 never does.
os::Nanos deadlineAfter(int ticks);

}  // namespace comlib::c
