#!/usr/bin/env bash
# Run by ./run lint, with the configured build folder as its argument.
set -euo pipefail
build_dir=$1

sources() { git ls-files --cached --others --exclude-standard -- "$@"; }

sources '*.c' '*.h' '*.cpp' '*.hpp' '*.inl' '*.cu' '*.cuh' | xargs clang-format --dry-run --Werror
sources '*.sh' run .ci/run | xargs shellcheck --external-sources
cmake/check_includes.sh
python_tools=$build_dir/lint-venv/bin
sources '*.py' '*.pyi' | xargs "$python_tools/ruff" format --check --quiet
sources '*.py' '*.pyi' | xargs "$python_tools/ruff" check --quiet
"$python_tools/mypy" host/python/varclock experiments/peers experiments/benchmarks examples/gradients docs/make.py cmake/bundle.py

# clang-tidy spends its time in library headers, so it reads each group of sources as one file.
batches=$build_dir/lint
rm -rf "$batches"
mkdir -p "$batches"
batch() {
  local name=$1 number=0 file
  shift
  for file in $(sources "$@"); do
    number=$((number + 1))
    echo "#define main main_$number"
    echo "#define LLVMFuzzerTestOneInput fuzz_$number"
    echo "#include \"$file\"  // NOLINT(bugprone-suspicious-include)"
    printf '#undef main\n#undef LLVMFuzzerTestOneInput\n'
  done >"$batches/$name.cpp"
}
batch 0-models 'host/model/*.cpp' 'host/inference/*.cpp'
batch 1-library 'host/*.cpp' 'nn/*.cpp' 'kernels/cpu/*.cpp' ':!host/model' ':!host/inference' \
  ':!kernels/cpu/*_kernels.cpp' ':!*_absent.cpp' ':!host/runtime/standalone.cpp'
batch 2-tests 'tests/*.cpp' ':!tests/support/main.cpp' ':!tests/emulat*' ':!tests/traffic'
batch 3-programs 'experiments/*.cpp' 'examples/*.cpp'
batch 4-network kernels/cpu/network_kernels.cpp
batch 4-standalone host/runtime/standalone.cpp
batch 4-rows kernels/cpu/row_kernels.cpp
batch 5-points kernels/cpu/point_kernels.cpp tests/support/main.cpp kernels/cuda/absent.cpp host/formats/hdf5_absent.cpp

flags=(-std=c++20 -I. -Ihost/include -DVARCLOCK_HDF5 -fopenmp-simd -Wall -Wextra -Wshadow -DHWY_COMPILE_ONLY_STATIC -march=skylake-avx512
  -DDOCTEST_CONFIG_SUPER_FAST_ASSERTS)
# The sanitizers' headers are GCC's. Its library calls functions that it marks as deprecated itself.
flags+=(-idirafter "$(c++ -print-file-name=include)" -U__DEPRECATED)
for name in VERSION SOURCE_DIR BIN_DIR CUDA_LIBRARY_DIR MPIEXEC; do flags+=("-DVARCLOCK_$name=\"\""); done
while read -r flag; do flags+=("$flag"); done <"$build_dir/lint-flags.txt"
# The .cu files are read as the emulator compiles them.
if grep -q cuda "$build_dir/lint-flags.txt"; then
  batch 6-cuda tests/emulator/product.cpp kernels/cuda/blas_library.cpp kernels/cuda/driver.cpp
  batch 7-emulator 'tests/emulat*.cpp' 'tests/traffic/*.cpp' ':!tests/emulator/product.cpp'
  sed -i '1i #include "tests/emulator/language.hpp"' "$batches"/[67]-*.cpp
fi
tidy=$(command -v clang-tidy-22 || echo clang-tidy)
find "$batches" -name '*.cpp' | sort |
  xargs -P "$(nproc)" -I {} "$tidy" --quiet --config-file=.clang-tidy {} -- "${flags[@]}"
sources '*.c' | xargs -P "$(nproc)" -I {} "$tidy" --quiet --config-file=.clang-tidy {} -- -std=c99 -Ihost/include -Wall -Wextra
echo "lint: clean"
