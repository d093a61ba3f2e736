#!/usr/bin/env bash
# Run by ./run profile, with the build folder, then perhaps a command to profile in place of the default.
set -euo pipefail
out=$1/profile
varclock=$1/bin/varclock
shift
mkdir -p "$out"
if (($# == 0)); then
  set -- "$varclock" train --student-t 0.5,1,1.5 --law telegraph:0.2 --net paper --recipe paper --dense \
    --stop-at 50 --device cuda --out "$out/model.safetensors"
fi
# Of a training, one whole step. Push and pop ranges are named with a slash at the end.
[[ " $* " == *" train "* ]] && kernels=(--nvtx --nvtx-include "whole step/") || kernels=(--launch-count 80)

if command -v nsys >/dev/null; then
  nsys profile --trace cuda,nvtx,cublas --cuda-graph-trace node --stats true --force-overwrite true \
    --output "$out/timeline" "$@"
else
  echo "Nsight Systems (nsys) is missing, so there is no timeline." >&2
fi
if command -v ncu >/dev/null; then
  # By default ncu would hold the clocks at their base, for everyone who shares the card.
  ncu --clock-control "${VARCLOCK_PROFILE_CLOCKS:-none}" --set full --import-source yes "${kernels[@]}" --force-overwrite --export "$out/kernels" "$@"
else
  echo "Nsight Compute (ncu) is missing, so there is no report on the kernels." >&2
fi
echo "Any reports are in $out"
