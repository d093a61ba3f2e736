#!/usr/bin/env bash
# Fails on an include that points the wrong way. Each room may include itself and those before it, so there is no cycle.
set -euo pipefail
cd "${1:-$(dirname "${BASH_SOURCE[0]}")/..}"

rooms="kernels/math kernels nn host/base host/formats host/plot host/transport host/tracks host/plasma
  host/model host/inference host/services host/report host/include host/runtime host/cli host/python host experiments tests examples"

grep -rnE --include='*.[ch]pp' --include='*.cu' --include='*.cuh' --include='*.inl' \
  '^#include ("|<(varclock|host|nn|kernels)/)' kernels nn host experiments tests examples |
  awk -F: -v names="$(xargs <<<"$rooms")" '
    BEGIN { count = split(names, rooms, " ") }
    function rank(path, i, best) {
      for (i = 1; i <= count; ++i)
        if (index(path, rooms[i] "/") == 1 && length(rooms[i]) > length(rooms[best])) best = i
      return best + 0
    }
    {
      split($3, parts, /["<>]/)
      header = parts[2]
      if (header ~ /^varclock\//) header = "host/include/" header
      if (rank($1) > 0 && rank(header) > 0 && rank(header) <= rank($1)) next
      printf "%s:%s: may not include %s\n", $1, $2, header
      failed = 1
    }
    END { exit failed }'
