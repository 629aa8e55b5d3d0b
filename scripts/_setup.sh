# shellcheck shell=bash
# Shared by scripts/demo and scripts/test: make .venv and fetch what is missing, saying what is installed.
# As root, Debian packages are installed. Otherwise they are unpacked into .venv, which needs no privilege.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv
unpacked=$venv/debian

say() { echo "sbcap: $*" >&2; }
have() { command -v "$1" >/dev/null; }

# Runs a command in silence, and shows its output only if it fails.
quietly() {
  local output
  output=$("$@" 2>&1) || { echo "$output" | tail -n 30 >&2; return 1; }
}

debian_packages() {
  have apt-get || { say "please install $* or its like; without apt-get this script cannot"; return 1; }
  if [ "$(id -u)" = 0 ]; then
    say "installing with apt-get: $*"
    quietly apt-get update
    DEBIAN_FRONTEND=noninteractive quietly apt-get install -y --no-install-recommends "$@"
    return
  fi
  unpack_packages "$@"
}

# Nothing is installed, so no package can start a service.
unpack_packages() {
  have apt-get || { say "please install $* or its like; without apt-get this script cannot"; return 1; }
  say "unpacking into .venv: $*"
  local apt=$venv/apt package
  local options=(-o "Dir::State::lists=$apt/lists" -o "Dir::Cache=$apt" -o Debug::NoLocking=1)
  mkdir -p "$apt/lists/partial" "$apt/archives/partial" "$unpacked"
  quietly apt-get "${options[@]}" update
  quietly apt-get "${options[@]}" install -y --download-only --no-install-recommends "$@" || return
  for package in "$apt"/archives/*.deb; do
    [ ! -e "$package" ] || dpkg -x "$package" "$unpacked"
  done
  rm -rf "$apt"
  # sbcap looks here, so .venv/bin/sbcap works with no variable set.
  mkdir -p "$venv/lib"
  find "$unpacked" -name 'libusrsctp.so.*' -exec cp -P {} "$venv/lib" \;
  use_unpacked
}

use_unpacked() {
  [ -d "$unpacked" ] || return 0
  export PATH=$PATH:$unpacked/usr/bin:$unpacked/usr/sbin:$unpacked/bin:$unpacked/sbin
  local libraries
  libraries=$unpacked/usr/lib/$(uname -m)-linux-gnu:$unpacked/lib/$(uname -m)-linux-gnu
  export LD_LIBRARY_PATH=${LD_LIBRARY_PATH:+$LD_LIBRARY_PATH:}$libraries
}

find_python() {
  local name
  for name in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11}; do
    "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo "$name" && return
  done
  return 1
}

make_venv() {
  local python
  "$venv/bin/python" -m pip --version >/dev/null 2>&1 && return
  if ! find_python >/dev/null && [ "$(id -u)" = 0 ]; then
    debian_packages python3 python3-venv ca-certificates
  fi
  python=$(find_python) || { say "Python 3.11 or later is needed; name one in PYTHON"; return 1; }
  say "making the environment .venv"
  if "$python" -c 'import ensurepip' 2>/dev/null; then
    "$python" -m venv "$venv"
  else # Debian keeps ensurepip in a package of its own, but pip can run from its wheel and install itself.
    "$python" -m venv --without-pip "$venv"
    debian_packages python3-pip-whl
    local wheel
    wheel=$(find /usr/share/python-wheels "$unpacked" -name 'pip-*.whl' 2>/dev/null | head -n 1 || true)
    quietly "$venv/bin/python" "$wheel/pip" install --no-index "$wheel"
  fi
}

# With an argument, that extra as well. It installs again only when pyproject.toml has changed.
install_sbcap() {
  local stamp=$venv/installed-${1:-plain}
  cmp -s "$root/pyproject.toml" "$stamp" && return
  say "installing sbcap and its ${1:+$1 }dependencies into .venv with pip"
  quietly "$venv/bin/python" -m pip install --disable-pip-version-check ${1:+--no-compile} -e "$root${1:+[$1]}"
  cp "$root/pyproject.toml" "$stamp"
}

have_postgres() {
  have initdb || compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null ||
    compgen -G "$unpacked/usr/lib/postgresql/*/bin/initdb" >/dev/null
}

have_usrsctp() {
  "$venv/bin/python" -c 'import sys, sbcap.sctp as s; sys.exit(bool(s.why_unavailable(s.Backend.USRSCTP_UDP)))'
}

use_unpacked
