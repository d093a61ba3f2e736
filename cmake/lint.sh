#!/usr/bin/env bash
# Run by ./run lint, with the configured build folder as its argument.
set -euo pipefail
build_dir=$1

sources() { git ls-files --cached --others --exclude-standard -- "$@"; }

sources '*.cpp' '*.hpp' '*.inl' '*.cu' '*.cuh' '*.h' | xargs clang-format --dry-run --Werror
sources '*.sh' run .ci/run | xargs shellcheck --external-sources

# clang-tidy spends its time in library headers, so it reads each group of sources as one file.
batches=$build_dir/lint
rm -rf "$batches"
mkdir -p "$batches"
batch() {
  local name=$1
  shift
  sources "$@" | sed 's|.*|#include "&"  // NOLINT(bugprone-suspicious-include)|' >"$batches/$name.cpp"
}
batch 1-library 'host/*.cpp' 'nn/*.cpp' 'kernels/cpu/*.cpp' ':!kernels/cpu/*_kernels.cpp'
batch 2-tests 'tests/*.cpp' ':!tests/support/main.cpp'
batch 3-bench 'experiments/bench/*.cpp'
batch 4-network kernels/cpu/network_kernels.cpp
batch 5-points kernels/cpu/point_kernels.cpp tests/support/main.cpp

flags=(-std=c++20 -I. -fopenmp -Wall -Wextra -Wshadow -DHWY_COMPILE_ONLY_STATIC -march=skylake-avx512
  -DDOCTEST_CONFIG_SUPER_FAST_ASSERTS '-DVARCLOCK_VERSION=""' '-DVARCLOCK_SOURCE_DIR=""' '-DVARCLOCK_BIN_DIR=""')
find "$batches" -name '*.cpp' | sort |
  xargs -P "$(nproc)" -I {} clang-tidy --quiet --config-file=.clang-tidy {} -- "${flags[@]}"
echo "lint: clean"
