#!/usr/bin/env bash
# Run by ./run kernels, with the folder of the programs and an architecture. Registers and spills come from nvcc.
# The emulator's tests give each kernel's threads and shared memory, and then count its accesses.
set -euo pipefail
programs=$1
architecture=$2
[[ $architecture != 90 ]] || architecture=90a

# A multiprocessor's warps, blocks and kilobytes of shared memory, and the kilobytes that it reserves for a block.
case $architecture in
  75) limits=(32 16 64 0) ;;
  80) limits=(64 32 164 1) ;;
  86 | 87) limits=(48 16 100 1) ;;
  89 | 12?) limits=(48 24 100 1) ;;
  *) limits=(64 32 228 1) ;;
esac
launches=$(mktemp)
trap 'rm -f "$launches"' EXIT
VARCLOCK_LAUNCHES=$launches "$programs/varclock-emulator-tests" --order-by=suite --test-suite-exclude=fatal --minimal
printf '%-44s%10s%8s%9s%14s%11s\n' "sm_$architecture" registers spilt threads "shared bytes" occupancy
for file in kernels/cuda/*.cu; do
  [[ $file == */statistics.cu ]] ||
    nvcc -std=c++20 -O3 -I. --expt-relaxed-constexpr "-arch=sm_$architecture" -Xptxas=-v --cubin "$file" -o /dev/null 2>&1
done | c++filt | awk -v limits="${limits[*]}" '
  function least(a, b) { return a < b ? a : b }
  function short(name) {
    sub(/.* for /, "", name); sub(/\(.*/, "", name); sub(/, [^,]*OneOf.*/, ">", name)
    gsub(/varclock::[a-z]*::|void |Config| /, "", name); sub(/,true>/, ",fp32>", name); sub(/,false>/, ",fp16>", name)
    return name
  }
  BEGIN { split(limits, most, " ") }
  NR == FNR {
    split($0, launch, "|")
    name = short(launch[1])
    if (launch[2] >= threads[name]) threads[name] = launch[2]
    if (launch[3] >= bytes[name]) bytes[name] = launch[3]
    next
  }
  /Function properties/ { name = short($0) }
  /spill stores/ { spilt = $5 }
  /Used/ {
    if (!(name in threads)) { printf "%-44s%10d%8d\n", name, $5, spilt; next } # no test launches it
    warps = int((threads[name] + 31) / 32)
    # Each quarter of a multiprocessor has 16,384 registers, and a thread takes them in eights.
    blocks = least(most[2], int(least(most[1], 4 * int(64 / int(($5 + 7) / 8))) / (warps > 0 ? warps : 1)))
    blocks = least(blocks, int(1024 * most[3] / (bytes[name] + 1024 * most[4] + 1e-9)))
    printf "%-44s%10d%8d%9d%14d%10.1f%%\n", name, $5, spilt, threads[name], bytes[name], 100 * blocks * warps / most[1]
  }' "$launches" -
"$programs/varclock-traffic" --minimal
