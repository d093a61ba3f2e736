#!/usr/bin/env bash
# Run by ./run fuzz, with the build folder, the seconds for each target, and the targets.
set -euo pipefail
build_dir=$1
seconds=$2
shift 2

corpus=$build_dir/corpus
mkdir -p "$corpus"/{table,file,npy,model,quantity}
cp tests/data/*.csv examples/beam_variance.csv "$corpus/table"
printf 'Title\nsep=;\n"x";y\n(um);(um)\n1,5;2d-3\r\n# remark\n3;nan;\n' >"$corpus/table/dialects"
printf "9{'descr': '<f4', 'fortran_order': False, 'shape': (2, 1)}abcdefgh" >"$corpus/npy/small"
for file in tests/data/files/{tracks,samples,law}_*; do
  head -c 2500 "$file" | sed '$d' >"$corpus/file/$(basename "$file").head"
done
cp tests/data/files/*.np[yz] tests/data/files/*.xml "$corpus/file"
for file in tests/data/readers/*.{csv,gz,npy,dump,particles,xml}; do
  head -c 7000 "$file" >"$corpus/file/$(basename "$file")"
done
printf '4.6e2um' >"$corpus/quantity/length"
for model in tests/data/*.safetensors; do
  name=$corpus/model/$(basename "$model")
  cp "$model" "$name"
  head -c 4000 "$model" >"$name.head"
  "$build_dir/bin/varclock" info --json "$model" >"$name.json"
  for kernel in kac kicks table; do
    sed "s/\"gaussian\"/\"$kernel\"/" "$name.json" >"$name.$kernel.json"
  done
done

for target in "$@"; do
  "$build_dir/bin/fuzz-$target" -max_total_time="$seconds" -timeout=10 -malloc_limit_mb=1000 \
    -artifact_prefix="$build_dir/$target-" "$corpus/$target" 2>&1 | grep -av "^warning: " | tail -n 40
done
