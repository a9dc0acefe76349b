// Seeded choices. COMLIB_SEED gives another run than the usual one.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <random>

namespace comlib::test {

class Dice {
 public:
  explicit Dice(uint64_t stream = 0) : engine_(seed() << 32U | stream) {}

  uint64_t any() { return engine_(); }
  // Not a standard distribution, whose results differ between libraries.
  uint64_t below(uint64_t limit) { return any() % limit; }
  bool oneIn(uint64_t chances) { return below(chances) == 0; }

 private:
  static uint64_t seed() {
    const char* text = std::getenv("COMLIB_SEED");  // NOLINT(concurrency-mt-unsafe)
    return text != nullptr ? std::strtoull(text, nullptr, 10) : 1;
  }

  std::mt19937_64 engine_;
};

}  // namespace comlib::test
