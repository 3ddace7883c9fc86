#!/usr/bin/env bash
# Makes a Debian system in a folder, from the Debian sources that this machine's apt already uses.
# usage: tests/debian_root.sh FOLDER [OPTION of mmdebstrap]...
set -euo pipefail

command -v mmdebstrap >/dev/null || { echo "first run: sudo apt-get install mmdebstrap" >&2; exit 1; }
sources=$(apt-get indextargets --format 'deb $(REPO_URI) $(RELEASE) $(COMPONENT)' \
    'Origin: Debian' 'Component: main' | sort -u)
[[ -n $sources ]] || { echo "apt knows no source of Debian; run: sudo apt-get update" >&2; exit 1; }
# The new system fetches packages as this one does: through its proxy, for instance.
mmdebstrap --aptopt="$(apt-config dump Acquire | grep -v '^Acquire::\(IndexTargets\|Languages\)')" \
    "${@:2}" "$(. /etc/os-release && echo "$VERSION_CODENAME")" "$1" - <<<"$sources"
