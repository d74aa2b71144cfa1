#!/bin/bash
# Makes a virtual environment with the whole stack: scripts/setup.sh VENV [wheels|system]
set -euo pipefail
cd "$(dirname "$0")/.."
venv=$1 stack=${2:-}

GMSH_LIBRARIES=(libglu1-mesa libgl1 libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1)
COMPILER=(gcc libc6-dev)
DEBIAN_STACK=(python3-dolfinx python3-dolfinx-real python3-slepc4py python3-slepc4py-real python3-petsc4py
    python3-petsc4py-real python3-mpi4py python3-gmsh python3-h5py python3-venv python3-dev libopenblas0-pthread
    openmpi-bin "${COMPILER[@]}")

fail() { echo "setup: $*" >&2; exit 1; }

apt_install() {
    command -v apt-get >/dev/null || fail "install your distribution's packages for: $*"
    [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$@" 2>&1 | sort -u) == installed ]] && return
    local root=()
    if ((EUID)); then
        sudo -v 2>/dev/null || fail "as root, run: apt-get install $*"
        root=(sudo)
    fi
    "${root[@]}" apt-get update -qq
    "${root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

# pyenv's shims fail until a version is selected, so its versions are tried directly.
find_python() {
    local pyenv candidate
    pyenv=$(pyenv root 2>/dev/null || echo "${PYENV_ROOT:-$HOME/.pyenv}")
    for candidate in ${PYTHON:+"$PYTHON"} python3.12 "$pyenv"/versions/3.12*/bin/python python3 python3.1{3,4} \
        "$pyenv"/versions/3.1[3-9]*/bin/python; do
        "$candidate" -c 'import ensurepip, sys; assert sys.version_info >= (3, 12); print(sys.executable)' 2>/dev/null && return
    done
    return 1
}

wheels_possible() { [[ $(uname -sm) == "Linux x86_64" ]] && find_python >/dev/null; }

[[ -z $stack && -f $venv/.stack ]] && stack=$(<"$venv/.stack")
[[ -z $stack ]] && { wheels_possible && stack=wheels || stack=system; }
[[ $stack == wheels || $stack == system ]] || fail "STACK must be wheels or system, not '$stack'"
wanted="$PWD $stack $(cat pyproject.toml "scripts/$stack.txt" scripts/setup.sh | cksum)"
[[ -f $venv/.ready && $(<"$venv/.ready") == "$wanted" ]] && exit 0

clear=()
[[ -f $venv/.stack && $(<"$venv/.stack") != "$stack" ]] && clear=(--clear)
echo "setup: installing the $stack stack into $venv; it takes a few minutes" >&2
if [[ $stack == wheels ]]; then
    wheels_possible || fail "the wheels need Linux on x86-64 and Python 3.12 or later (PYTHON=... names one); or use STACK=system"
    "$(find_python)" -m venv "${clear[@]}" "$venv"
    "$venv/bin/python" -m pip install -q -c scripts/wheels.txt -e ".[fenicsx,test]"
    "$venv/bin/python" -c "import gmsh" 2>/dev/null || apt_install "${GMSH_LIBRARIES[@]}"
    command -v gcc >/dev/null || apt_install "${COMPILER[@]}"
else
    apt_install "${DEBIAN_STACK[@]}"
    /usr/bin/python3 -m venv --system-site-packages "${clear[@]}" "$venv"
    "$venv/bin/python" -m pip install -q -c scripts/system.txt -e ".[train,test]"
    cat >"$venv/bin/mpiexec" <<'WRAPPER'
#!/bin/sh
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
exec /usr/bin/mpiexec.openmpi "$@"
WRAPPER
    chmod +x "$venv/bin/mpiexec"
fi
echo "$stack" >"$venv/.stack"
"$venv/bin/deepbnd" doctor >&2
echo "$wanted" >"$venv/.ready"
