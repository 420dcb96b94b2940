#!/usr/bin/env bash
# Unpacks the arm64 builds of the libraries into the folder $1. The system's own packages stay as they are.
set -euo pipefail
mkdir -p "$1"
root=$(realpath "$1")
[[ -f $root/complete ]] && exit

mkdir -p "$root"/apt/{lists,archives}/partial
: >"$root/apt/status"
apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Dir::State="$root/apt"
  -o Dir::State::status="$root/apt/status" -o Dir::Cache="$root/apt" -o APT::Sandbox::User="$(id -un)")
"${apt[@]}" update || true # some of a machine's sources may have nothing for arm64
"${apt[@]}" install -y --download-only --no-install-recommends \
  libfmt-dev libhwy-dev libsuitesparse-dev libmetis-dev zlib1g-dev libbz2-dev libopenblas-serial-dev liblapacke-dev \
  libstdc++6
rm -f "$root"/apt/archives/{libc6-dev,linux-libc-dev}_*.deb # the cross-compiler has its own, maybe of another version
for package in "$root"/apt/archives/*.deb; do dpkg-deb -x "$package" "$root"; done
find "$root" -type l -lname '/*' | while read -r link; do ln -sfn "$root$(readlink "$link")" "$link"; done
ln -sf lapack-openblas.pc "$root/usr/lib/aarch64-linux-gnu/openblas-serial/pkgconfig/lapack.pc" # as its installer would
touch "$root/complete"
