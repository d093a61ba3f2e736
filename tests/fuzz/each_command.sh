#!/usr/bin/env bash
# Run by ./run sanitize, with the folder of an instrumented varclock. Each command runs once, on little data.
set -euo pipefail
PATH=$(realpath "$1"):$PATH
data=$(realpath tests/data)
cd "$(mktemp -d)"
trap 'rm -rf "$PWD"' EXIT
run() { varclock "$@" --quiet >/dev/null; }

run tracks "$data/files/tracks_clean.csv" --max-lag 4 --track-ids --out steps --steps-out steps.csv
for file in trackmate_split.xml lammps_atom.dump buoys_lat_lon.csv; do
  run tracks "$data/readers/$file" --max-lag 2 --out more
done
small=(--blocks 1 --steps 20)
for file in "$data"/readers/{linked_column.h5,compound_with_array.h5,structured.npy,rows.csv.gz} \
  "$data"/files/samples_{v5.mat,compressed.npz}; do
  run train --entrance "$file" --law linear --mixture 0 "${small[@]}" --stop-at 1 --out read
done
run train --entrance "$data/files/samples_openpmd.h5" --columns x,y --law linear --mixture 0 "${small[@]}" --stop-at 1 --out read
run train --student-t 0.5:1.5 --law telegraph:0.2 "${small[@]}" --out trained
run sample trained --k0 1 --time 0.1 -n 300 --out rows.csv
run moments trained --k0 1 --time 0.1
run logp trained --k0 1 --time 0.1 --data rows.csv --out logp.npy
run transport trained --k0 1 --from 0.1 --to 0.05 --data rows.csv --out back.npy
run infer trained --snapshot 0.1=rows.csv --fit k0 --steps 4
run validate trained --k0 1 --snapshot 0.1=rows.csv -n 1000 --out check
run learn --data steps.csv --columns dx --given lag --groups track "${small[@]}" --out learned
run sample learned --time 2 -n 300 --out rows.csv
run logp learned --time 2 --data rows.csv --out logp.npy
run infer learned --data rows.csv --fit lag
run infer learned --data rows.csv --fit lag --prior lag=lognormal:1:1 --posterior drawn.csv -n 50
run validate learned --snapshot 2=rows.csv -n 1000 --out check
awk 'BEGIN { print "e,phase,n,a,strain"
  for (i = 1; i <= 200; ++i) print exp(4 * rand()) "," 6 * rand() "," int(3 * rand()) "," rand() "," (i % 2 ? "wt" : "ko") }' >mixed.csv
run learn --data mixed.csv --given a,strain --bounds e=0: --periodic phase=0:6 --counts n "${small[@]}" --out mixed
run learn --data mixed.csv --columns e,phase --given a --shape map "${small[@]}" --out map
head -n 4 mixed.csv >few.csv
run logp map --data mixed.csv --gradient a,e --out logp.npy
run logp map --data few.csv --only phase --errors n --out logp.npy
run infer map --data few.csv --fit a --each
run infer mixed --data few.csv --fit strain
run sample map --at a=0.5,e=3 -n 5 --out drawn.npy
run logp learned --time 2 --data rows.csv --gradient lag --out logp.npy
run logp "$data/v7-learned.safetensors" --at c=0.3 --data "$data/v7-learned.csv" --columns a,b --out logp.npy
run sample "$data/v7-learned.safetensors" --at c=0.3 -n 50 --out drawn.npy
run logp "$data/v4-learned.safetensors" --data mixed.csv --out logp.npy
run sample "$data/v4-learned.safetensors" --data mixed.csv -n 2 --out drawn.npy
run field --mhd --grid 32 --stop-at 0.2 --out mhd
run field --mhd --grid 32 --stop-at 0.4 --out mhd --resume
run field --grid 8 --intermittency 0 --correlation-ratio 0.25 --out field.npy
run trace --field field.npy --energy 3MeV --length 0.1mm -n 20 --out beam
run trace --field "$data/files/field_clean.raw" --box 0.4mm --energy 3MeV --length 0.3mm -n 200 --readouts 8 --out beam \
  --paths-out protons.csv
run learn-paths protons.csv --position-columns vx,vy --given track --memory 2 --steps 2 --out walk
run infer walk --data protons.csv --fit track
run paths "$data/v5-paths.safetensors" --at strain=ko,x=0 -n 30 --length 10 --out paths.csv
run paths "$data/v5-paths.safetensors" --at strain=ko --from paths.csv -n 2 --length 3 --out more.npy
run validate "$data/v5-paths.safetensors" --at strain=ko --data paths.csv -n 1000 --out check
echo "sanitizers: clean"
