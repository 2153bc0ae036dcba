# shellcheck shell=bash
# Sourced by the other scripts: installs what is missing, and says so.

has() { command -v "$1" >/dev/null; }
has_server() { PATH=$PATH:/usr/sbin has "$1"; }

# need PACKAGE CHECK...: installs the Debian package unless the check succeeds.
need() {
  local package=$1 as_root=()
  shift
  if "$@" >/dev/null 2>&1; then return; fi
  if ! has apt-get; then
    echo "$package is missing. Install it with your system's package manager, then run this again." >&2
    exit 1
  fi
  if [ "$(id -u)" != 0 ]; then as_root=(sudo); fi
  echo "Installing the missing system package $package with apt-get." >&2
  "${as_root[@]}" apt-get update -qq >&2
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$package" >&2
}

has_postgres() {
  [ -n "${GROUNDSWELL_POSTGRES_BIN:-}" ] || has initdb || compgen -G '/usr/lib/postgresql/*/bin/initdb' ||
    compgen -G '/usr/pgsql-*/bin/initdb' || compgen -G '/opt/homebrew/opt/postgresql*/bin/initdb'
}

need_compilers() {
  PATH=$PATH:$HOME/.cargo/bin
  if ! has cargo; then
    echo "Rust is missing. Install version 1.95 or later with rustup, then run this again." >&2
    exit 1
  fi
  need build-essential has cc
}

# The browser driver and the linters for the pages' script.
need_node_packages() {
  need npm has npm
  if ! [ node_modules/.package-lock.json -nt package-lock.json ]; then
    echo "Installing the browser test's npm packages into node_modules." >&2
    npm ci --no-audit --no-fund >&2
  fi
}

# need_venv REQUIREMENTS FOLDER: puts tools from PyPI on the PATH, and keeps them apart from the system's Python.
need_venv() {
  local requirements=$1 folder=$2
  need python3-venv python3 -c 'import ensurepip'
  if ! [ "$folder/installed" -nt "$requirements" ]; then
    echo "Installing the tools in $requirements into $folder." >&2
    python3 -m venv "$folder"
    "$folder/bin/python" -m pip install --quiet --requirement "$requirements" >&2
    touch "$folder/installed"
  fi
  PATH=$PWD/$folder/bin:$PATH
}

need_python_tools() { need_venv scripts/requirements.txt target/tools; }
