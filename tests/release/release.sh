#!/usr/bin/env bash
# Holds the library of a build to the programs that were written against the release.
#
#   release.sh examples BUILD   its examples, compiled with its own headers and with the present ones
#   release.sh python BUILD     its Python tests and example, with its own package and with the present one
#   release.sh keep             writes the kept copy, after `commit` below has changed
#
# The release's files come from a kept copy, so that a shallow clone or a source archive runs the same checks. Where git
# has the commit, the copy must match it.
set -euo pipefail

readonly commit=e268fdbe16c504b67785ae468c806fb2a3ca7b72
readonly kept_paths=(include docs/examples capi/python tests/python/conftest.py tests/python/package bench/nist.py
  pyproject.toml)
root=$(cd "$(dirname "$0")/../.." && pwd)
readonly root copy=$root/tests/release/sources.tar.gz

from_history() { git -C "$root" archive --format="$1" "$commit" "${kept_paths[@]}"; }

# Into ./release.
unpack() {
  mkdir release
  tar -xzf "$copy" -C release
  if ! git -C "$root" cat-file -e "$commit" 2>/dev/null; then
    echo "git does not have $commit, so the kept copy is used without a comparison"
    return
  fi
  mkdir history
  from_history tar | tar -x -C history
  diff -r history release
}

run_example() {
  echo "running $1"
  LD_LIBRARY_PATH=$build/lib ./example
}

check_examples() {
  local headers source libraries=(-L "$build/lib" -llsqkit -lm -o example)
  for headers in release/include "$root/include"; do
    for source in release/docs/examples/*.c; do
      cc -std=c99 -Werror=implicit-function-declaration -I "$headers" "$source" "${libraries[@]}"
      run_example "$source with $headers"
    done
    for source in release/docs/examples/*.cpp; do
      c++ -std=c++17 -I "$headers" "$source" "${libraries[@]}"
      run_example "$source with $headers"
    done
    for source in release/docs/examples/mpi/*.c; do
      mpicc -I "$headers" "$source" -llsqkit_mpi "${libraries[@]}"
      echo "running $source with $headers"
      LD_LIBRARY_PATH=$build/lib mpirun --allow-run-as-root --oversubscribe --mca pml ob1 --mca btl self,vader \
        --mca oob_tcp_if_include lo -n 2 ./example
    done
  done
  for source in release/docs/examples/*.f90; do # which need no header
    gfortran "$source" "${libraries[@]}"
    run_example "$source"
  done
}

run_python() {
  echo "running the release's Python tests with $(realpath capi/python)"
  "$build/venv/bin/pytest" -q -p no:cacheprovider tests/python/package
  PYTHONPATH=capi/python "$build/venv/bin/python" docs/examples/circle.py
}

check_python() {
  export LSQKIT_LIBRARY=$build/lib/liblsqkit.so LSQKIT_DATA=${LSQKIT_DATA:-$root/../shared/data}
  export PYTHONDONTWRITEBYTECODE=1
  cd release
  run_python
  # The headers go with the package, since a test compares its prototypes with them.
  rm -r capi/python include
  ln -s "$root/capi/python" capi/python
  ln -s "$root/include" include
  run_python
}

case ${1:-}:$# in
  keep:1) from_history tar.gz >"$copy" ;;
  examples:2 | python:2)
    build=$(realpath "$2")
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    cd "$work"
    unpack
    "check_$1"
    ;;
  *)
    echo "usage: release.sh examples BUILD | python BUILD | keep" >&2
    exit 2
    ;;
esac
