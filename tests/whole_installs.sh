#!/usr/bin/env bash
# Installs the last commit each way, and uses each installation with the source gone. Every way
# compiles gr-mud, so CI does not run this. It needs what './dev build' installs, and writes only
# to a temporary folder and to ccache's.
# usage: tests/whole_installs.sh [wheel] [git] [dev] [cmake]
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
python=$(realpath "$("$root/dev" exec python -c 'import sys; print(sys.executable)')")
numpy=$("$python" -c 'import numpy; print(numpy.__file__)')
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
if command -v ccache >/dev/null; then
    # Another name for the compiler, or another generator, would miss the cache.
    export CXX=${CXX:-c++} CMAKE_GENERATOR=${CMAKE_GENERATOR:-Ninja}
    CCACHE_DIR=$(ccache -k cache_dir)
    export CCACHE_DIR CCACHE_BASEDIR=$work CCACHE_NOHASHDIR=1 CMAKE_CXX_COMPILER_LAUNCHER=ccache
fi
export TMPDIR=$work SKBUILD_BUILD_DIR=build
unset PYTHONPATH GRC_BLOCKS_PATH MUD_BUILD_DIR XDG_CONFIG_HOME GR_PREFS_PATH
source=$work/source

# Uses the installation whose command is $1, as a new user would.
use() {
    local examples
    mv "$source" "$work/away"
    "$1" doctor || "$1" register
    examples=$("$1" doctor | sed -n 's/^examples: //p')
    "$examples/uplink_sim.py" --runs 2 | grep linear
    "$1" transmit air --link "$examples/link.yml" --slots 1 --users 2,5 >/dev/null
    [[ $("$1" receive air.sigmf-meta --link "$examples/link.yml" --json | wc -l) == 2 ]]
    grcc -o . "$examples/uplink_sim.grc"
    grep -q 'mud\.' uplink_sim_gui.py
    mv "$work/away" "$source"
}

nothing_left_in() { [[ -z $(find "$1" -name '*mud*') ]]; }

make_venv() {
    "$python" -m venv --system-site-packages "$1"
    # The newest pybind11 lies in wait, and must go unused.
    "$1/bin/pip" install -q pybind11
}

use_venv() {
    [[ $("$1/bin/python" -c 'import numpy; print(numpy.__file__)') == "$numpy" ]]
    use "$1/bin/gr_mud"
    "$1/bin/gr_mud" register --undo
    "$1/bin/pip" uninstall -q -y gr-mud
    nothing_left_in "$1"
}

by_wheel() {
    make_venv "$HOME/a venv"
    "$HOME/a venv/bin/pip" wheel -q --no-deps -w wheels "$source"
    "$HOME/a venv/bin/pip" install -q "$(echo wheels/*.whl)[dask]"
    "$HOME/a venv/bin/python" -c 'import distributed'
    use_venv "$HOME/a venv"
}

by_git() {
    make_venv "$HOME/venv"
    "$HOME/venv/bin/pip" install -q "git+file://$source"
    use_venv "$HOME/venv"
}

by_dev() {
    "$source/dev" install "$HOME/Ann's radio"
    use "$HOME/Ann's radio/bin/gr_mud"
    "$source/dev" uninstall
    nothing_left_in "$HOME/Ann's radio"
}

by_cmake() {
    # The stock binding macros would stop at this.
    echo '// A comment.' >>"$source/include/gnuradio/mud/spa_df.h"
    cmake -S "$source" -B "$source/build" -G 'Unix Makefiles' -DCMAKE_INSTALL_PREFIX="$HOME/.local"
    cmake --build "$source/build" -j "${CMAKE_BUILD_PARALLEL_LEVEL:-$(getconf _NPROCESSORS_ONLN)}"
    DESTDIR=$work/staged cmake --install "$source/build" >/dev/null
    [[ -x $work/staged$HOME/.local/bin/gr_mud && ! -e $HOME/.local/bin/gr_mud ]]
    DESTDIR=$work/staged cmake --build "$source/build" --target uninstall
    nothing_left_in "$work/staged"
    cmake --install "$source/build" >/dev/null
    "$python" -m venv --system-site-packages tools
    PIP_BREAK_SYSTEM_PACKAGES=1 tools/bin/pip --python "$python" install -q --user \
        -r "$source/requirements.txt"
    use "$HOME/.local/bin/gr_mud"
    "$HOME/.local/bin/gr_mud" register --undo
    cmake --build "$source/build" --target uninstall
    nothing_left_in "$HOME/.local"
}

[[ $# != 0 ]] || set -- wheel git dev cmake
for way in "$@"; do
    declare -F "by_$way" >/dev/null || { echo "'$way' is not wheel, git, dev or cmake" >&2; exit 2; }
    export HOME=$work/$way
    mkdir "$HOME"
    cd "$HOME"
    rm -rf "$source"
    git clone -q "$root" "$source"
    "by_$way"
    echo "$way: passed"
done
