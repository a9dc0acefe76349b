// Facts about this process.
#pragma once

#include <cstdint>

namespace comlib::os {

uint32_t processId();
uint32_t userId();
uint64_t pageSize();
uint64_t randomBits();

}  // namespace comlib::os
