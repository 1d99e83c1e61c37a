# shellcheck shell=bash
# Find or fetch uv and Python 3.14. Sourced by environments.sh, which defines $cache and say().

is_python314() {
  "$1" -c 'import sys, ssl, sqlite3; sys.exit(not (3, 14, 2) <= sys.version_info < (3, 15))' \
    2>/dev/null
}

# Set $uv.
find_uv() {
  uv=$(command -v uv) && return
  uv="$cache/uv/bin/uv"
  "$uv" --version >/dev/null 2>&1 && return
  say "Installing uv"
  if ! python3 -m venv --clear "$cache/uv" >/dev/null 2>&1; then
    apt_install "uv, or python3 with its venv module" python3-venv
    python3 -m venv --clear "$cache/uv"
  fi
  "$cache/uv/bin/pip" install --quiet --disable-pip-version-check uv
}

# Set $python314: an installed one, else uv's, else Debian's.
find_python() {
  local unpacked="$cache/debian-python/usr/bin/python3.14"
  for python314 in python3.14 python3 "$unpacked" \
    "$("$uv" python find --no-project --managed-python 3.14 2>/dev/null || true)"; do
    if is_python314 "$python314"; then
      python314=$(command -v "$python314")
      return
    fi
  done

  say "Fetching Python 3.14 with uv"
  if UV_HTTP_RETRIES=0 "$uv" python install --no-bin 3.14 2>"$cache/uv-python.log"; then
    python314=$("$uv" python find --no-project --managed-python 3.14)
    is_python314 "$python314" && return
  fi

  say "uv could not supply it; unpacking Debian's Python 3.14 instead"
  apt_install "Python 3.14.2 or a later 3.14" debian-archive-keyring patchelf gcc
  quietly "$root/scripts/lib/unpack-debian-python" "$cache/debian-python"
  python314=$unpacked
}
