#!/bin/sh
# Try greenspin as on Windows or on ARM, from Debian on x86-64: other_machines.sh windows|arm [FOLDER]
# It needs uv, micromamba (for conda-forge's builds of Python), and Debian's
#   windows: wine wine64 binutils-mingw-w64-x86-64
#   arm:     qemu-user libc6-arm64-cross
# FOLDER keeps the installation for the next time.
set -eu
project="$(cd "$(dirname "$0")/.." && pwd)"
mkdir -p "${work:=${2:-$(mktemp -d)}}"
cd "$work"
work="$PWD"
unset PYTHONPATH

python_for() {
    [ -d python ] || micromamba create -q -y -p "$work/python" --platform "$1" -c conda-forge python=3.11
}

windows() {
    python_for win-64
    # Wine 8 lacks C functions that NumPy calls, so Microsoft's own runtime is used, which comes with this Python.
    export LANG=C.UTF-8 WINEPREFIX="$work/wine" WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase=n,b;mscoree,mshtml="
    if [ ! -d wine ]; then
        wine winecfg -v win10
        # It also lacks the source of random bytes that Rust's libraries ask for, but has an older one.
        printf 'EXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >random.def
        x86_64-w64-mingw32-ld --dll -e 0 random.def -o wine/drive_c/windows/system32/bcryptprimitives.dll
    fi
    uv pip compile -q --python-platform windows --python-version 3.11 -c "$project/constraints.txt" \
        "$project/pyproject.toml" >needed.txt
    python3 -m pip download -q --no-deps --only-binary :all: --platform win_amd64 --python-version 3.11 \
        -r needed.txt -d wheels
    uv build -q --wheel "$project" -o wheels
    [ -d .venv ] || wine python/python.exe -m venv .venv
    wine .venv/Scripts/python.exe -m pip uninstall -q -y greenspin
    wine .venv/Scripts/python.exe -m pip install -q --no-compile --no-index --find-links wheels greenspin

    # The tutorial, shortened, in a folder whose name has a space and a letter outside ASCII.
    mkdir -p "Städte 1" && cd "Städte 1"
    cp "$project"/docs/example/town.osm "$project"/docs/example/counts.csv .
    greenspin() { wine "$work/.venv/Scripts/greenspin.exe" "$@"; }
    # Wine starts its desktop from the first program to need one. From sumo.exe, it would keep a pipe open.
    wine "$work/python/python.exe" -c "import ctypes, time; ctypes.windll.user32.GetDesktopWindow(); time.sleep(9e4)" &
    trap 'wineserver -k' EXIT
    sleep 10
    set -x
    greenspin import town.osm --out town
    greenspin demand town --counts counts.csv --out morning
    greenspin retime morning --trials 0 --seeds 1 --end 29100 --jobs 1 --out plans
    greenspin compare morning --controllers existing,greenspin --seeds 1 --end 29100 --jobs 1 --out comparison
    greenspin check comparison/greenspin-seed1
    greenspin import town.osm --out town
}

arm() {
    python_for linux-aarch64
    uv pip install -q --python-platform aarch64-manylinux_2_28 --python-version 3.11 --only-binary :all: \
        --target packages -c "$project/constraints.txt" dimod highspy hypothesis numba pytest scipy
    cd "$project"
    PYTHONPATH="src:$work/packages" NUMBA_CACHE_DIR="$work/numba" qemu-aarch64 -cpu neoverse-n1 \
        -L /usr/aarch64-linux-gnu "$work/python/bin/python" -m pytest -p no:cacheprovider tests/optimise \
        -k "not second_start and not best_known and not clock_ends"
}

case "${1:-}" in
windows | arm) "$1" ;;
*) echo "Usage: $0 windows|arm [FOLDER]" >&2 && exit 2 ;;
esac
