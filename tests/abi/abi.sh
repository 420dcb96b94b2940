#!/usr/bin/env bash
# usage: abi.sh check LIBRARIES BASELINE   fails if a function or constant of the baseline is gone or has changed
#        abi.sh write LIBRARIES BASELINE   the same, and then adds the new ones to the baseline
# The libraries must have the debugging information of a build with LSQKIT_TESTS.
set -euo pipefail
readonly mode=$1 libraries=$2 baseline=$3
headers=$(dirname "$0")/../../include/lsqkit
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Handles are opaque, so what stands behind them is no part of the ABI.
for name in liblsqkit liblsqkit_mpi; do
  abidw --headers-dir "$headers" --drop-private-types --exported-interfaces-only --drop-undefined-syms \
    --no-corpus-path --no-comp-dir-path --no-show-locs --no-architecture --no-elf-needed --no-parameter-names \
    --short-locs --type-id-style hash --out-file "$work/$name.abi" "$libraries/$name.so"
done
sed -nE 's/^ *(LSQ_[A-Z_]+) = ([0-9]+).*/\1 \2/p' "$headers"/*.h | LC_ALL=C sort >"$work/constants.txt"

for file in "$baseline"/*.abi; do
  [[ -f $file || $mode == check ]] || continue
  abidiff --no-added-syms "$file" "$work/$(basename "$file")"
done
if [[ -f $baseline/constants.txt || $mode == check ]]; then
  changed=$(LC_ALL=C comm -23 "$baseline/constants.txt" "$work/constants.txt")
  [[ -z $changed ]] || { echo "these constants are gone or have changed: $changed"; exit 1; }
fi
[[ $mode == check ]] || cp "$work"/* "$baseline"
