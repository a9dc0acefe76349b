#!/bin/bash
# Builds and runs the core's C++ tests, and the walk through its named steps.
#   test-native.sh sanitized   under AddressSanitizer and UndefinedBehaviorSanitizer
#   test-native.sh arm64       cross-compiled, under qemu-user. That tests arm64's layouts, instructions and system
#                              calls, but with this processor's memory order.
# Further arguments go to ctest. COMLIB_SEED=n gives the seeded tests another run.
set -euo pipefail
cd "$(dirname "$0")/.."

way=${1:-sanitized}
case $way in
  sanitized)
    needs=(cmake)
    options=(-DCOMLIB_SANITIZE=ON -DCMAKE_BUILD_TYPE=Debug '-DCMAKE_CXX_FLAGS=-D_GLIBCXX_ASSERTIONS')
    ;;
  arm64)
    needs=(cmake aarch64-linux-gnu-g++ qemu-aarch64)
    options=(-DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 -DCMAKE_C_COMPILER=aarch64-linux-gnu-gcc
      -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++
      '-DCMAKE_CROSSCOMPILING_EMULATOR=qemu-aarch64;-L;/usr/aarch64-linux-gnu')
    ;;
  *)
    echo "usage: $0 [sanitized | arm64] [ctest's arguments]" >&2
    exit 2
    ;;
esac
for program in "${needs[@]}"; do
  command -v "$program" >/dev/null && continue
  echo "$program is not installed. On Debian: sudo apt install cmake g++-aarch64-linux-gnu qemu-user" >&2
  exit 1
done

cmake -S . -B "build/$way" -DCOMLIB_TESTS=ON "${options[@]}" >/dev/null
cmake --build "build/$way" --target comlib_tests --parallel "$(nproc)"
cd "build/$way"
ctest --output-on-failure --parallel "$(nproc)" "${@:2}"
