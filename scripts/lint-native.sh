#!/bin/bash
# Checks the format of all C and C++, and lints it. Needs clang-format and clang-tidy, and the installed packages.
set -euo pipefail
cd "$(dirname "$0")/.."

sources() { git ls-files --cached --others --exclude-standard -- "$@"; }

sources '*.c' '*.cc' '*.h' | xargs clang-format --dry-run --Werror

node_headers="$(dirname "$(dirname "$(readlink -f "$(command -v node)")")")/include/node"
common="-Inative -Inative/c/include -isystem $node_headers"
cxx="-std=gnu++20 $common -isystem node_modules/node-addon-api -DNAPI_VERSION=8 -DNAPI_CPP_EXCEPTIONS"
c="-std=gnu17 -D_GNU_SOURCE $common$(find /usr/include/iceoryx -mindepth 1 -maxdepth 1 -printf ' -isystem %p')"
{
  # The files in these folders are linted through the one file that includes them all, such as core.cc.
  sources '*.cc' ':!native/os' ':!native/core' ':!native/binding' ':!native/c' ':!test/native/cases' \
    ':!test/steps/stories' | sed "s|\$| -- $cxx|"
  echo "native/c/library.cc -- $cxx"
  sources '*.c' | sed "s|\$| -- $c|"
} | xargs --max-procs="$(nproc)" --max-lines=1 clang-tidy --quiet
