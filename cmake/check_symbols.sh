#!/usr/bin/env bash
# Fails if one of these archives has a variable of ours that can be written, or uses a standard stream.
set -euo pipefail

# Constants that are set once, on first use or by the CUDA runtime, lie among the variables too.
constants='_table\(\)::table$|blas_library\(\)::library$|^guard variable|::shared_storage$|__device_stub'
# A thread's own number holds no state between calls.
constants+='|::thread_number$'
# cuBLAS's handles are kept for the next back end, and hold nothing of the last.
constants+='|spare_handles\(\)::spare$'
# UDUNITS's tables of units, which never change once they are made.
constants+='|unit_system\(\)::system$'
found=$(
  objdump --syms --demangle "$@" | grep -E ' O \.t?(bss|data)' | grep -v 'data\.rel\.ro' | cut -f 2 |
    sed -E 's/^[0-9a-f]+ +(\.hidden )?//' | grep -E '^varclock::' | grep -Ev "$constants" || true
  nm --undefined-only --demangle "$@" | grep -Ew 'std(out|err)|(__)?v?printf(_chk)?|puts|perror|std::c(out|err|log)|fmt::.*::vprint' || true
)
[[ -z $found ]] || { echo "$found" && exit 1; }
