# SPDX-License-Identifier: GPL-3.0-or-later
"""Shows this copy of gr-mud to the user's GNU Radio Companion, which knows no prefix and no
virtual environment. GRC needs both the block files and the package that they import."""

import argparse
import os
import re
import subprocess
from pathlib import Path

from ._installation import PACKAGES, ask, build, companion_python

SITES = """
import site
from gnuradio import gr
answer = gr.prefix(), site.getusersitepackages(), site.getsitepackages()
"""
SETTING = re.compile(r"\s*local_blocks_path\s*=([^#\n]*)")


def with_blocks(settings: str, add: list[str], drop: list[str]) -> str:
    """The text of a config.conf with [grc] local_blocks_path changed, and all else as it was."""
    lines = settings.splitlines()
    section, header, place = "", None, None
    paths: list[str] = []
    for number, line in enumerate(lines):
        if title := re.match(r"\s*\[(.*)\]", line):
            section = title[1].strip().lower()
            header = number if section == "grc" else header
        elif section == "grc" and (setting := SETTING.match(line)):
            place, paths = number, setting[1].strip().split(os.pathsep)
    paths = [path for path in paths if path and path not in add + drop] + add
    entry = f"local_blocks_path = {os.pathsep.join(paths)}"
    if place is not None:
        lines[place] = entry
    elif not paths:
        return settings
    elif header is not None:
        lines.insert(header + 1, entry)
    else:
        lines += ["[grc]", entry]
    return "\n".join(lines) + "\n"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--undo", action="store_true", help="take the registration back")


def run(args: argparse.Namespace) -> None:
    blocks = str(build().BLOCKS)
    if unfit := re.search(r"[#:$\n]", f"{blocks}{PACKAGES}"):
        raise ValueError(
            f"GRC's settings cannot hold the {unfit[0]!r} in {blocks}; install in another folder"
        )
    python = companion_python()
    if python is None:
        raise ValueError("grcc is not on the path; install GNU Radio Companion first")
    reply = ask(python, SITES)
    if reply.error:
        raise ValueError(f"{python}, which runs GRC, cannot import GNU Radio ({reply.error})")
    prefix, user_site, system_sites = reply.answer
    command = [f"{prefix}/bin/gnuradio-config-info", "--userprefsdir"]
    folder = subprocess.run(command, capture_output=True, text=True).stdout.strip()
    if not folder:
        raise ValueError(f"{command[0]} does not tell where your GNU Radio settings lie")
    settings, path_file = Path(folder, "config.conf"), Path(user_site, "gr_mud.pth")

    # The path file's first line remembers the blocks, so that a later copy can replace them.
    earlier = [path_file.read_text().partition("\n")[0][2:]] if path_file.exists() else []
    before = settings.read_text(errors="surrogateescape") if settings.exists() else ""
    after = (
        with_blocks(before, [], [blocks]) if args.undo else with_blocks(before, [blocks], earlier)
    )
    if after != before:
        settings.parent.mkdir(parents=True, exist_ok=True)
        settings.write_text(after, errors="surrogateescape")
    if args.undo:
        if earlier == [blocks]:
            path_file.unlink()
        print(f"GRC's settings do not name {blocks} now")
        return
    # The system's folders are listed first, so that no package beside gr-mud hides one of theirs.
    path_file.parent.mkdir(parents=True, exist_ok=True)
    path_file.write_text("\n".join([f"# {blocks}", *system_sites, str(PACKAGES)]) + "\n")
    print(f"wrote {settings} and {path_file}; GRC has the blocks from its next start")
