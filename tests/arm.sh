#!/usr/bin/env bash
# Builds gr-mud for 64-bit ARM, and runs the kernels' tests and a packet loopback under QEMU, against
# Debian's GNU Radio for arm64. It needs no chroot, and writes only to build/arm.
# usage: tests/arm.sh [ARGUMENT of pytest]...
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=${MUD_BUILD_DIR:-$root/build}/arm
system=$build/root
libraries=$system/usr/lib/aarch64-linux-gnu
for program in mmdebstrap qemu-aarch64 aarch64-linux-gnu-g++ cmake ninja pkg-config gnuradio-config-info; do
    command -v $program >/dev/null && continue
    echo "$program is missing; run ./dev build, and: sudo apt-get install mmdebstrap qemu-user g++-aarch64-linux-gnu" >&2
    exit 1
done

# The packages are only unpacked, so no ARM program has to run.
if [[ ! -e $system/complete ]]; then
    rm -rf "$system"
    mkdir -p "$build"
    "$root/tests/debian_root.sh" "$system" --variant=extract --arch=arm64 \
        --include=gnuradio-dev,libeigen3-dev,libhwy-dev,libc6-dev,python3-scipy,python3-matplotlib \
        --include=python3-pytest,python3-pytest-timeout,python3-psutil,python3-tqdm,python3-cloudpickle
    touch "$system/complete"
fi
# An absolute link would lead out of that system, into this one.
find "$system"/{lib,usr/lib,usr/include} -type l -lname '/*' -print0 |
    while IFS= read -rd '' link; do ln -sfnr "$system$(readlink "$link")" "$link"; done

# QEMU's Cortex-A72 has the cryptography extension, and that of a Raspberry Pi 4 has not. Highway
# chooses its instructions by it, so this library hides it. It also cuts short FFTW's timing of its
# plans, which takes minutes under an emulator.
aarch64-linux-gnu-gcc --sysroot="$system" -shared -fPIC -x c -o "$build/like_a_pi.so" - -lfftw3f <<'END'
#include <fftw3.h>
#include <sys/auxv.h>
__attribute__((constructor)) static void plan_quickly(void) { fftwf_set_timelimit(0.01 /* s */); }
unsigned long __getauxval(unsigned long type);
unsigned long getauxval(unsigned long type)
{
    const unsigned long cryptography = HWCAP_AES | HWCAP_PMULL | HWCAP_SHA1 | HWCAP_SHA2;
    return __getauxval(type) & ~(type == AT_HWCAP ? cryptography : 0);
}
END
# Python is told this script's name as its own, so that its children are emulated too.
python=$build/python3
printf '#!/bin/bash\nexec qemu-aarch64 -cpu cortex-a72 -L %q -E %q -E %q -E %q -0 "$0" %q "$@"\n' \
    "$system" "LD_LIBRARY_PATH=$libraries/blas:$libraries/lapack" "LD_PRELOAD=$build/like_a_pi.so" \
    "PYTHONHOME=$system/usr" "$system/usr/bin/python3" >"$python"
chmod +x "$python"
export PYTHONPATH=$build/python PYTHONNOUSERSITE=1 PATH=$build/bin:$PATH
export PKG_CONFIG_SYSROOT_DIR=$system PKG_CONFIG_LIBDIR=$libraries/pkgconfig:$system/usr/share/pkgconfig

if [[ ! -f $build/build.ninja ]]; then
    cmake -S "$root" -B "$build" -G Ninja -DMUD_PYTHON="$python" \
        -DCMAKE_C_COMPILER=aarch64-linux-gnu-gcc -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ \
        -DCMAKE_SYSROOT="$system" -DCMAKE_FIND_ROOT_PATH_MODE_PROGRAM=NEVER \
        -DCMAKE_FIND_ROOT_PATH_MODE_{INCLUDE,LIBRARY,PACKAGE}=ONLY
fi
cmake --build "$build" -j "${CMAKE_BUILD_PARALLEL_LEVEL:-$(getconf _NPROCESSORS_ONLN)}"

cd "$root"
# GNU Radio keeps its FFT plans in the home folder, and ARM's would replace this machine's.
mkdir -p "$build/home"
export HOME=$build/home
unset XDG_CACHE_HOME XDG_CONFIG_HOME
"$python" -c 'import platform; from gnuradio import gr, mud
sets = mud._native.instruction_sets()
print(platform.machine(), "with GNU Radio", gr.version(), "and kernels for", *sets)
assert sets, "with no instruction set, the tests of the kernels would all be skipped"'
if aarch64-linux-gnu-objdump -d "$build/lib/libgnuradio-mud.so" | grep -E '\s(aes(e|d|mc|imc)|pmull2?|sha(1|256)\w+)\s'; then
    echo "a Raspberry Pi 3 or 4 would stop at those instructions" >&2
    exit 1
fi

echo "The packet loopback:"
"$python" - <<'END'
import numpy as np
import pmt
from gnuradio import blocks, channels, gr, mud

link = mud.Link({"users": 16, "length": 32})
sent = {user: b"from user %d" % user for user in range(link.users)}
slot = sum(np.exp(1j * user) * mud.modulate(link, user, payload) for user, payload in sent.items())
source = blocks.vector_source_c(np.tile(np.pad(slot, 20_000), 2))
air = channels.channel_model(0.2, 7000 / link.sample_rate, 1 + 20e-6, [0.8, 0, 0, 0, 0.6j])
graph, receiver, store = gr.top_block(), mud.receiver(link), blocks.message_debug()
graph.connect(source, air, receiver)
graph.msg_connect(receiver, "packets", store, "store")
graph.run()
pdus = [pmt.to_python(store.get_message(n)) for n in range(store.num_messages())]
received = sorted((metadata["user"], bytes(payload)) for metadata, payload in pdus)
print(len(received), "of", 2 * len(sent), "packets came through")
assert mud.failure(graph) is None and received == sorted(2 * list(sent.items()))
END

# By default, every test that runs once for each instruction set, and so checks a SIMD kernel.
[[ $# != 0 ]] || set -- -k NEON $(grep -rl --include='test_*.py' instruction_set tests)
"$python" -m pytest -q -o cache_dir="$build/pytest" --timeout 3600 "$@"
