#!/usr/bin/env bash
# The project passes the check of its includes, and each planted fault fails it.
set -euo pipefail
check=$1/cmake/check_includes.sh
"$check"

tree=$(mktemp -d)
trap 'rm -rf "$tree"' EXIT
cp -r "$1"/{kernels,nn,host,experiments,examples} "$tree"
mkdir "$tree/tests"
"$check" "$tree"
while read -r file header; do
  echo "#include $header" >"$tree/$file"
  if "$check" "$tree" >/dev/null; then
    echo "$file may include $header" && exit 1
  fi
  rm "$tree/$file"
done <<'FAULTS'
host/formats/planted.cpp "host/model/scheduled/model.hpp"
nn/planted.hpp "host/base/error.hpp"
kernels/math/planted.hpp "kernels/backend.hpp"
host/inference/planted.cpp <varclock/varclock.hpp>
host/cli/planted.cpp "host/varclock.hpp"
host/model/planted.cpp "host/services/engine.hpp"
FAULTS
