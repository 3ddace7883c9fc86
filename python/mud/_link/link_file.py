# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads and writes link files."""

import re
from pathlib import Path
from typing import Any

import yaml

from .._parsing import values
from .._parsing.text import read_text

VERSION = 1
_MOST_BYTES = 16 * 2**20
_MOST_DEPTH = 5  # the link, its codes, their registers, one of those, and its taps
# Every scalar stays a string, because YAML 1.1 misreads numbers as people write them: 1e6, 053.
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def _check_nesting(text: str) -> None:
    """The YAML library recurses without limit, so deep nesting is refused before it starts."""
    depth = 0
    for event in yaml.parse(text, Loader=_Loader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > _MOST_DEPTH and event.start_mark:
            raise ValueError(f"line {event.start_mark.line + 1} is nested too deeply")


def _plain(node: yaml.Node, seen: dict[int, Any]) -> Any:
    """Strings, lists and dictionaries. `seen` makes aliases share their value, not copy it."""
    if isinstance(node, yaml.ScalarNode):
        return node.value.strip().strip("“”‘’")
    if id(node) not in seen:
        seen[id(node)] = None
        if isinstance(node, yaml.SequenceNode):
            seen[id(node)] = [_plain(item, seen) for item in node.value]
        else:
            seen[id(node)] = _mapping(node, seen)
    return seen[id(node)]


def _mapping(node: yaml.Node, seen: dict[int, Any]) -> dict[str, Any]:
    entries = {}
    for key, value in node.value:
        line = key.start_mark.line + 1
        name = re.sub(r"[- ]", "_", values.word(f"the key on line {line}", _plain(key, seen)))
        if name in entries:
            raise ValueError(f"line {line} gives '{name}' a second time")
        entries[name] = _plain(value, seen)
    return entries


def read(path: Path) -> dict[str, Any]:
    """The file's keys, in lower case, without its version."""
    text = read_text(path, _MOST_BYTES).expandtabs(4)
    try:
        _check_nesting(text)
        root = yaml.compose(text, Loader=_Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}" if error.problem_mark else "it"
        raise ValueError(f"{line} is not valid YAML: {error.problem}") from None
    except yaml.YAMLError:
        raise ValueError("this is not a text file; a link file is YAML") from None
    if not isinstance(root, yaml.MappingNode):
        raise ValueError("a link file holds lines of 'key: value', and at least the key 'codes'")
    keys = _plain(root, {})
    version = values.whole("version", keys.pop("version", VERSION), 1)
    if version > VERSION:
        raise ValueError(f"version is {version}, but this gr-mud reads up to {VERSION}; upgrade it")
    return keys


def dumps(keys: dict[str, Any]) -> str:
    return yaml.safe_dump({"version": VERSION, **keys}, sort_keys=False, default_flow_style=None)
