#!/usr/bin/env bash
# From the track of a sphere above a wall to its diffusivity against height, and its steps.
# Usage: examples/colloid.sh TRACK FOLDER, with varclock on the PATH. TRACK has frame,x,y,gap in µm, at 60 frames a second.
set -euo pipefail
track=$(realpath "$1")
mkdir -p "$2"
cd "$2"

varclock tracks "$track" --position-columns x,y,gap --max-lag 64 --steps-out steps.csv
varclock learn --data steps.csv --columns dx,dy,dz --given lag,z --out colloid.safetensors
varclock sample colloid.safetensors --at lag=60,z=0.15 -n 200000 --out drawn.csv

# The growth from lag 1 to lag 3 leaves out the error of locating the sphere.
for z in 0.05 0.1 0.2 0.3 0.5 0.7 1 1.4 2; do
  varclock moments colloid.safetensors --time 1,3 --at "z=$z" --quiet |
    awk -F, -v z="$z" 'NR > 1 { grown[$2] += ($1 == 3 ? $4 : -$4) * 60 / 4 }
      END { print z, (grown["dx"] + grown["dy"]) / 2, grown["dz"] }'
done >diffusivity.txt

awk -F, '$3 == 60 && $6 > 0.1 && $6 < 0.2 { print $9 }' steps.csv >observed.txt
gnuplot <<'PLOT'
set terminal pngcairo size 1100,420 font ",11"
set output "colloid.png"
set multiplot layout 1,2
radius = 1.516; free = 0.140
near(z) = radius / (radius + z)
along(z) = free * (1 - 9./16 * near(z) + near(z)**3 / 8 - 45./256 * near(z)**4 - near(z)**5 / 16)
towards(z) = free * (6 * z**2 + 2 * radius * z) / (6 * z**2 + 9 * radius * z + 2 * radius**2)
set xlabel "gap (µm)"; set ylabel "diffusivity (µm²/s)"; set key bottom right
plot [0:2.1][0:0.12] "diffusivity.txt" using 1:2 lc "#0072B2" pt 7 title "learned, along the wall", \
  "" using 1:3 lc "#D55E00" pt 5 title "learned, towards it", \
  along(x) lc "#0072B2" title "Faxén", towards(x) lc "#D55E00" title "Brenner"
set datafile separator comma
stats "observed.txt" name "seen" nooutput
bin(step) = 0.05 * (floor(step / 0.05) + 0.5)
set xlabel "change of the gap in 1 s, from 0.15 µm (µm)"; set ylabel "density"; set logscale y; set key top right
plot [-0.4:1.3][0.003:8] "observed.txt" using (bin($1)):(20. / seen_records) smooth frequency \
  with points lc "black" pt 7 title "measured", \
  "drawn.csv" skip 1 using (bin($3)):(20. / 200000) smooth frequency lc "#0072B2" lw 2 title "trained model", \
  exp(-(x - seen_mean)**2 / (2 * seen_stddev**2)) / (seen_stddev * sqrt(2 * pi)) lc "#D55E00" dt 3 title "normal"
PLOT
echo "The plot is $2/colloid.png"
