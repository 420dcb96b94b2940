#!/usr/bin/env bash
# usage: run.sh [SECONDS [TARGET...]]
# The corpus stays in build-fuzz/corpus from run to run. A case that fails is left in build-fuzz/found; once its fault is
# mended, it belongs in tests/fuzz/cases.
set -euo pipefail
cd "$(dirname "$0")/../.."
readonly seconds=${1:-600} corpus=build-fuzz/corpus
targets=("${@:2}")
((${#targets[@]})) || targets=(scenes tables meshes formulas problems matrices)

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p build-fuzz/found $corpus/{scenes,tables,meshes,formulas,problems,matrices}
cp -r tests/fuzz/cases/. $corpus
cp src/model/builtin/*.lsq $corpus/formulas
{
  build/bin/lsqkit generate street --cameras 6 --points 12 -o $corpus/scenes/street
  build/bin/lsqkit generate ellipse --points 8 -o $corpus/scenes/ellipse
  for ending in gz bz2; do build/bin/lsqkit generate ellipse --points 6 -o $corpus/scenes/ellipse.$ending; done
  build/bin/lsqkit generate flight --seconds 0.15 --tracks 10 -o "$work"
} 2>/dev/null
for file in calibration.txt tracks.csv imu.csv groundtruth.txt; do
  [[ $file == calibration.txt ]] || echo ====
  sed -E 's/(\.[0-9]{4})[0-9]+/\1/g' "$work/$file"
done >$corpus/tables/flight
cp "$work/groundtruth.txt" $corpus/tables
for target in problems matrices; do gzip -c $corpus/tables/flight | head -c 1500 >$corpus/$target/noise; done

# With so many features, the entropic schedule would take two thirds of the time.
# shellcheck disable=SC2016 # the inner shell expands these
printf '%s\n' "${targets[@]}" | TMPDIR=$work UBSAN_OPTIONS=print_stacktrace=1 xargs -n 1 -P "$(nproc)" bash -c '
  LSQKIT_FUZZ=$1 build-fuzz/bin/lsqkit_fuzz -max_total_time="$0" -max_len=8192 -timeout=20 -rss_limit_mb=2048 -entropic=0 \
    -artifact_prefix="build-fuzz/found/$1-" "build-fuzz/corpus/$1" 2>"build-fuzz/$1.log" ||
    { echo "$1: failed; see build-fuzz/$1.log"; exit 1; }
  echo "$1: $(grep DONE "build-fuzz/$1.log")"' "$seconds"
