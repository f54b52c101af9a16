# Sourced by the other scripts. `ensure_venv [EXTRAS]` installs the project into .venv and puts it on PATH.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

find_python() {
    local candidate
    for candidate in "${PYTHON:-python3}" python3.13 python3.12 python3.11; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "dydcsp needs Python 3.11 or newer; name one in \$PYTHON" >&2
    return 1
}

ensure_venv() {
    local extras=${1:-} venv=${DYDCSP_VENV:-$ROOT/.venv} python
    local stamp=$venv/installed-${extras:-base}
    if [ ! -x "$venv/bin/pip" ]; then
        python=$(find_python) || return
        "$python" -m venv "$venv" || return
    fi
    # The stamp is a copy of pyproject.toml, so new dependencies are installed and nothing else is redone.
    if ! cmp -s "$ROOT/pyproject.toml" "$stamp"; then
        echo "Installing dydcsp into $venv ..." >&2
        "$venv/bin/pip" install --quiet --disable-pip-version-check --editable "$ROOT${extras:+[$extras]}" >&2 || return
        cp "$ROOT/pyproject.toml" "$stamp"
    fi
    export PATH=$venv/bin:$PATH
}
