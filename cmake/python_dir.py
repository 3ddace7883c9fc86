# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the folder for Python packages under a prefix: if there is one, a folder that this
interpreter searches."""

import site
import sys
from pathlib import Path


def python_dir(prefix: Path) -> str:
    for folder in map(Path, [*site.getsitepackages(), site.getusersitepackages()]):
        if folder.parents[2] == prefix:
            return str(folder.relative_to(prefix))
    return "lib/python{}.{}/site-packages".format(*sys.version_info)


if __name__ == "__main__":
    print(python_dir(Path(sys.argv[1])))
