#!/usr/bin/env bash
# Installs lsqkit as its users do, outside the checkout $1: from the wheel $2, from git, and through FetchContent as a
# static library without the optional parts. The last two build it, which is why the tests leave this out.
set -euo pipefail
checkout=$1
wheel=$2
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH LSQKIT_LIBRARY LD_LIBRARY_PATH

for source in "$wheel" "git+file://$checkout"; do
  rm -rf fresh
  python3 -m venv fresh
  fresh/bin/pip install --quiet --disable-pip-version-check "$source"
  fresh/bin/python "$checkout/docs/examples/circle.py"
  fresh/bin/lsqkit generate ellipse -o - | fresh/bin/lsqkit solve - | grep converged
done

cp "$checkout"/docs/examples/beacons.c .
cat >CMakeLists.txt <<CMAKE
cmake_minimum_required(VERSION 3.22)
project(user C CXX)
include(FetchContent)
FetchContent_Declare(lsqkit GIT_REPOSITORY file://$checkout GIT_TAG $(git -C "$checkout" rev-parse HEAD))
FetchContent_MakeAvailable(lsqkit)
add_executable(beacons beacons.c)
target_link_libraries(beacons lsqkit::lsqkit m)
CMAKE
cmake -S . -B fetched -G Ninja -DBUILD_SHARED_LIBS=OFF -DLSQKIT_OPENCL=OFF -DLSQKIT_MPI=OFF -DLSQKIT_PROGRAM=ON
cmake --build fetched --parallel "$(nproc)" >/dev/null
fetched/beacons
cmake --install fetched --prefix static >/dev/null
static/bin/lsqkit info | grep 'built without OpenCL'

read -ra flags < <(PKG_CONFIG_PATH=$(dirname "$(find static -name lsqkit.pc)") pkg-config --cflags --libs lsqkit)
cc beacons.c "${flags[@]}" -o linked
./linked
sed -i '/FetchContent/d; s/user C CXX)/user C)\nfind_package(lsqkit REQUIRED)/' CMakeLists.txt
cmake -S . -B found -G Ninja -DCMAKE_PREFIX_PATH="$PWD/static"
cmake --build found
found/beacons
if ldd linked found/beacons | grep liblsqkit; then exit 1; fi
echo "every way to install works"
