# shellcheck shell=bash
# Set-up shared by the scripts. Sourcing it changes to the project's root. All that it builds goes
# into .cache/, which can be deleted at any time.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
cache="$root/.cache"
cd "$root"
mkdir -p "$cache"
# Many containers set this. Each process would then compile Home Assistant anew, for many seconds.
unset PYTHONDONTWRITEBYTECODE

say() { echo "==> $*" >&2; }

# Run a command, and show its output only if it fails.
quietly() {
  local output
  output=$("$@" 2>&1) && return
  tail -n 30 <<<"$output" >&2
  return 1
}

# apt_install WHAT PACKAGE...: install Debian packages, or else ask the user for WHAT.
apt_install() {
  if [ "$(id -u)" -ne 0 ] || ! command -v apt-get >/dev/null; then
    echo "Please install $1, then run this again." >&2
    exit 1
  fi
  shift
  quietly apt-get update || true # One broken source need not stop the others.
  DEBIAN_FRONTEND=noninteractive quietly apt-get install -y --no-install-recommends "$@"
}

# shellcheck source=scripts/lib/python.sh
source "$root/scripts/lib/python.sh"

# environment NAME: make .cache/NAME hold requirements/NAME.txt and all that its Home Assistant
# needs to start.
environment() {
  local folder="$cache/$1" requirements="requirements/$1.txt" stamp constraints
  local python="$folder/bin/python" lister=devtools/hass/requirements.py
  local manifest=custom_components/inverter_modbus/manifest.json
  # The place is part of it because a virtual environment cannot be moved.
  stamp=$({ dirname "$(realpath "$cache")" && cat "$requirements" "$lister" &&
    grep '"dependencies"\|>=' "$manifest"; } |
    cksum)
  if [ "$(cat "$folder/stamp" 2>/dev/null)" = "$stamp" ] && is_python314 "$python"; then
    return
  fi

  find_uv
  # Two of Home Assistant's own requirements have no wheel for this Python.
  command -v c++ >/dev/null || apt_install "a C++ compiler" g++
  find_python
  say "Installing $requirements (once)"
  "$uv" venv --quiet --clear --python "$python314" "$folder"
  "$uv" pip install --python "$python" -r "$requirements" 2>&1 | without_package_list

  say "Installing what Home Assistant needs to start (compiling takes a minute or two)"
  "$python" -P "$lister" "$manifest" >"$folder/needed.txt"
  constraints=$(echo "$folder"/lib/*/site-packages/homeassistant/package_constraints.txt)
  # On standard input, because uv splits a constraint file's path at spaces.
  "$uv" pip install --python "$python" -r "$folder/needed.txt" -c - <"$constraints" 2>&1 |
    without_package_list
  echo "$stamp" >"$folder/stamp"
}

# overlay NAME: make .cache/NAME hold just the packages in requirements/NAME.txt. On PYTHONPATH,
# they take the place of an environment's own. The test environment must exist.
overlay() {
  local folder="$cache/$1" requirements="requirements/$1.txt"
  cmp -s "$requirements" "$folder/stamp" && return
  find_uv
  say "Installing $requirements (once)"
  rm -rf "$folder"
  "$uv" pip install --quiet --python "$cache/test/bin/python" --target "$folder" --no-deps \
    -r "$requirements"
  cp "$requirements" "$folder/stamp"
}

without_package_list() { grep --line-buffered -v '^ [-+~] ' >&2 || true; }

need_chromium() {
  [ -n "${CHROMIUM:-}" ] && return
  for name in chromium chromium-browser google-chrome; do
    CHROMIUM=$(command -v "$name") && export CHROMIUM && return
  done
  say "Installing Chromium"
  apt_install "Chromium (or set CHROMIUM to the path of a Chrome)" chromium fonts-dejavu-core
}

# Set $MOSQUITTO. Debian's package would start a broker at every boot, so it is only unpacked.
need_mosquitto() {
  local folder="$cache/mosquitto" packages
  [ -n "${MOSQUITTO:-}" ] && return
  for name in "$folder/mosquitto" mosquitto /usr/sbin/mosquitto; do
    MOSQUITTO=$(command -v "$name") && export MOSQUITTO && return
  done
  if ! command -v apt-get >/dev/null; then
    echo "Please install Mosquitto (or set MOSQUITTO to its path), then run this again." >&2
    exit 1
  fi
  say "Unpacking Mosquitto (once)"
  [ "$(id -u)" -ne 0 ] || quietly apt-get update || true
  packages=$(apt-get install --simulate --no-install-recommends mosquitto | awk '/^Inst/ {print $2}')
  rm -rf "$folder"
  mkdir -p "$folder"
  # shellcheck disable=SC2086  # one argument for each package
  (cd "$folder" && quietly apt-get -o APT::Sandbox::User=root download $packages)
  for package in "$folder"/*.deb; do dpkg-deb -x "$package" "$folder" && rm "$package"; done
  cat >"$folder/mosquitto" <<'END'
#!/bin/sh
here=$(dirname "$0")
LD_LIBRARY_PATH=$(printf '%s:' "$here"/usr/lib/*-linux-*)$here/usr/lib exec "$here/usr/sbin/mosquitto" "$@"
END
  chmod +x "$folder/mosquitto"
  export MOSQUITTO="$folder/mosquitto"
}
