"""Lists the public surface, a line for each thing that a program or a flowgraph can rely on.

./dev exec python tests/surface.py > tests/surface.txt
"""

import argparse
import importlib
import inspect
import re

import gr_mud
import yaml
from gnuradio import mud
from gnuradio.mud import study
from gnuradio.mud._streams.python_block import PythonBlock
from support import ROOT

# Released defaults that gave wrong results, and what stands in their place. This one hid signals.
CORRECTED = {"min_snr_db=None": "min_snr_db=7.5"}


def arguments(function):
    """Each one's place if it has one, its name, and its default."""
    try:
        parameters = inspect.signature(function).parameters.values()
        words = [str(p.replace(annotation=p.empty)) for p in parameters]
        places = sum(p.kind == p.POSITIONAL_OR_KEYWORD for p in parameters)
    except ValueError:  # pybind11 keeps them in the docstring
        listed = re.search(r"\((.*)\) ->", function.__doc__)[1]
        while (flat := re.sub(r"\[[^][]*\]", "", listed)) != listed:
            listed = flat
        words = [re.sub(r": [^=]*(= )?", lambda m: "=" * bool(m[1]), w) for w in listed.split(", ")]
        places = words.index("*") if "*" in words else len(words)
    return [
        f"{place} {word}" if place < places else word
        for place, word in enumerate(words)
        if word not in ("*", "self") and not word.startswith("_")
    ]


def members(owner):
    """Those of our own classes, and not what they inherit from GNU Radio."""
    ours = [base for base in owner.__mro__ if base.__module__.startswith("gnuradio.mud")]
    names = {name for base in ours for name in vars(base)}
    if issubclass(owner, PythonBlock):  # What the scheduler calls is not for programs.
        names -= {"general_work", *vars(PythonBlock)} - {"__init__"}
    return sorted(name for name in names if name == "__init__" or not name.startswith("_"))


def of_python(name, thing):
    yield name
    if inspect.ismodule(thing) or inspect.isclass(thing):
        for member in thing.__all__ if inspect.ismodule(thing) else members(thing):
            yield from of_python(f"{name}.{member}", getattr(thing, member))
    elif callable(thing):
        yield from (f"{name} {argument}" for argument in arguments(thing))


def of_grc(path):
    block = yaml.safe_load(path.read_text())
    for parameter in block["parameters"]:
        yield f"{block['id']} {parameter['id']}={parameter.get('default', '')}"
        yield from (f"{block['id']} {parameter['id']}: {o}" for o in parameter.get("options", []))
    for side in "inputs", "outputs":
        for place, port in enumerate(block.get(side, [])):
            yield f"{block['id']} {side} {port.get('id') or place}"


def of_command(name):
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"gr_mud.{name}").add_arguments(parser)
    for action in parser._actions:
        yield from (f"gr_mud {name} {flag}" for flag in action.option_strings or [action.dest])


def present():
    yield from of_python("mud", mud)
    yield from of_python("mud.study", study)
    for path in sorted((ROOT / "grc").glob("*.yml")):
        yield from of_grc(path)
    for name in gr_mud.COMMANDS:
        yield from of_command(name)


def surface():
    for line in present():
        yield line
        name, _, argument = line.rpartition(" ")
        if argument in CORRECTED:
            yield f"{name} {CORRECTED[argument]}"


if __name__ == "__main__":
    print(*surface(), sep="\n")
