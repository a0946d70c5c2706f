#!/usr/bin/env bash
# Makes FOLDER/python, which runs Debian's or Ubuntu's Python for aarch64 under qemu, with the core and its dependencies:
#
#     aarch64.sh FOLDER PIP
#
# It installs nothing on the system, and needs no root. The sources of apt must offer arm64.
set -euo pipefail
project=$(realpath "$(dirname "$0")/../..")
folder=$(realpath -m "$1")
pip=$2

mkdir -p "$folder"/{apt/lists/partial,apt/archives/partial,root}
touch "$folder/apt/status"
apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1
    -o Dir::State="$folder/apt" -o Dir::State::status="$folder/apt/status" -o Dir::Cache="$folder/apt"
    -o APT::Sandbox::User="$(id -un)")
"${apt[@]}" update
"${apt[@]}" install --yes --download-only --no-install-recommends python3 libstdc++6
for package in "$folder"/apt/archives/*.deb; do
    dpkg-deb --extract "$package" "$folder/root"
done
[[ -e $folder/root/lib ]] || ln -s usr/lib "$folder/root/lib"
rm -r "$folder/apt"

version=$(basename "$(realpath "$folder/root/usr/bin/python3")")
# The markers of the constraints would be read for the Python of this pip, which may be another.
"$pip" install --quiet --target "$folder/packages" --python-version "${version#python}" --only-binary :all: \
    --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
    cloudpickle psutil "$(grep '^numba==' "$project/constraints.txt")"

cat > "$folder/python" << END
#!/bin/sh
PYTHONPATH="$project:$folder/packages" exec qemu-aarch64-static -cpu neoverse-n1 -L "$folder/root" \\
    "$folder/root/usr/bin/python3" -s "\$@"
END
chmod +x "$folder/python"
