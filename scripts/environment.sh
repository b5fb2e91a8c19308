# Sourced by the other scripts. `set_up EXTRAS` installs this checkout into .venv, once.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv
bin=$venv/bin
# Git Bash on Windows
if [[ $OSTYPE == msys* || $OSTYPE == cygwin* ]]; then bin=$venv/Scripts; fi

find_python() {
    local name
    for name in ${PYTHON:+"$PYTHON"} python3 python python3.13 python3.12 python3.11; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo "Error: simstudy needs Python 3.11 or later. Install it, or name it in PYTHON." >&2
    return 1
}

set_up() {
    local extras=${1:-} python
    local stamp=$venv/installed${extras:+-$extras}
    local wanted
    wanted="$root $(cksum <"$root/pyproject.toml")"
    [[ -x $bin/python && $(cat "$stamp" 2>/dev/null) == "$wanted" ]] && return
    echo "Setting up $venv; this takes a minute, once." >&2
    if ! "$bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python) || exit 1
        "$python" -m venv --clear "$venv" >&2 || {
            echo "Error: cannot make a virtual environment. On Debian, install python3-venv." >&2
            exit 1
        }
    fi
    (cd "$root" && "$bin/python" -m pip install --editable ".${extras:+[$extras]}") >"$venv/pip.log" 2>&1 || {
        tail -n 5 "$venv/pip.log" >&2
        echo "Error: the installation failed. See $venv/pip.log." >&2
        exit 1
    }
    echo "$wanted" >"$stamp"
}
