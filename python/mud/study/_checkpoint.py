# SPDX-License-Identifier: GPL-3.0-or-later
"""A results file as the record of a running study: locked, and whole at every moment."""

import fcntl
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from . import _results_file
from ._result import Result
from ._scenario import OPTIONS, Scenario
from ._tally import Tally


def _differences(ours: Scenario, theirs: Scenario) -> list[str]:
    return [name for name in OPTIONS if getattr(ours, name) != getattr(theirs, name)]


class Checkpoint:
    def __init__(self, path: Path, points: Sequence[Scenario], per_user: bool) -> None:
        self._path = path
        self.earlier: dict[Scenario, list[Result]] = {point: [] for point in points}
        if path.exists() and path.stat().st_size:
            self._resume(per_user)
        self._lines = {
            point: "".join(map(_results_file.line, rows)) for point, rows in self.earlier.items()
        }

    def _resume(self, per_user: bool) -> None:
        results, _, has_more = _results_file.read(self._path)
        if has_more:
            raise ValueError(
                f"{self._path} has notes or columns that saving would lose; "
                "resume in a copy without them"
            )
        for result in sorted(results, key=lambda r: -1 if r.user is None else r.user):
            if result.scenario not in self.earlier:
                raise self._foreign(result.scenario)
            self.earlier[result.scenario].append(result)
        if results and per_user != any(result.user is not None for result in results):
            raise ValueError(
                f"{self._path} was made {'without' if per_user else 'with'} per-user rows; "
                "do the same, or name another file"
            )
        for point, rows in self.earlier.items():
            whole = len(rows) == 1 + per_user * point.users
            if rows and not (whole and len({(r.runs, r.missing_runs) for r in rows}) == 1):
                raise ValueError(
                    f"{self._path}: the users' rows of {point.detector} at {point.ebn0_db:g} dB "
                    "are incomplete or disagree; delete them all to run that point again"
                )

    def _foreign(self, theirs: Scenario) -> ValueError:
        names = min((_differences(ours, theirs) for ours in self.earlier), key=len)
        settings = ", ".join(f"{name} {getattr(theirs, name)}" for name in names)
        return ValueError(
            f"{self._path} holds another scenario ({settings}); name another file, "
            "or extend this one by listing its values as well as the new ones"
        )

    def save(self, changed: Iterable[Tally]) -> None:
        for tally in changed:
            self._lines[tally.point] = "".join(map(_results_file.line, tally.results()))
        path = self._path.resolve()
        draft = path.with_name(f".{path.name}.draft")
        try:
            with draft.open("w", encoding="ascii") as file:
                file.writelines([_results_file.HEADER, *self._lines.values()])
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, draft)
            draft.replace(path)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from None
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def open_checkpoint(path: Path, points: Sequence[Scenario], per_user: bool) -> Iterator[Checkpoint]:
    real = path.resolve()
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a plain file, so results cannot be kept there")
    if not real.parent.is_dir():
        raise ValueError(f"{path}: there is no folder {real.parent}")
    if not all(os.access(place, os.W_OK) for place in (real, real.parent) if place.exists()):
        raise ValueError(f"{path}: the file or its folder is read-only")
    # Saving replaces the file, so the lock needs one of its own.
    lock_path = real.with_name(f".{real.name}.lock")
    with lock_path.open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            ours = os.path.samestat(os.fstat(lock.fileno()), lock_path.stat())
        except (BlockingIOError, FileNotFoundError):
            ours = False
        if not ours:
            raise ValueError(f"another study is writing {path}; wait for it, or name another file")
        try:
            yield Checkpoint(path, points, per_user)
        finally:
            lock_path.unlink(missing_ok=True)
