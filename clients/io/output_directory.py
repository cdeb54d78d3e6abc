"""Writes sets of files. It replaces only nemclear's own unmodified output, and never an input.

`DIRECTORY/.nemclear` holds the lock, the staged files, and a manifest with the SHA-256 of each file written.
"""

import json
import logging
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import filelock

from nemclear.clients.extras import is_extra_installed
from nemclear.clients.io.files import (
    OutputError,
    PathLike,
    as_path,
    compute_sha256,
    make_directory,
    translate_write_errors,
    write_atomically,
)
from nemclear.clients.io.inputs import require_not_input
from nemclear.clients.io.legacy_output import find_legacy_output
from nemclear.ordc.base.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

REPORT_NAME = "report.html"
_STATE_DIRECTORY = ".nemclear"
_MANIFEST_VERSION = 1
_UNKNOWN_ORIGIN = "was not written by nemclear, or was edited since"
_log = logging.getLogger(__name__)


def list_output_names(table_names: Iterable[str], format: str = "csv") -> list[str]:
    """Return the file names of a study's tables, and of its report if the `report` extra is installed."""
    return [*(f"{name}.{format}" for name in table_names), *[REPORT_NAME] * is_extra_installed("report")]


def is_output_file(path: Path) -> bool:
    """Whether the manifest of the file's directory lists it as nemclear's output."""
    return path.name in _read_manifest(path.parent)


def _read_manifest(directory: Path) -> dict[str, list[str]]:
    """Return the accepted digests by file name. A missing or corrupt manifest accepts none."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        manifest = json.loads((directory / _STATE_DIRECTORY / "manifest").read_bytes())
        if manifest["format_version"] == _MANIFEST_VERSION:
            return {name: list(digests) for name, digests in manifest["sha256"].items()}
    return {}


@contextmanager
def lock_directory(directory: Path, timeout_seconds: float = 0) -> Iterator[None]:
    """Create `directory` and lock it, until the block or the process ends. A timeout of -1 is infinite."""
    lock_path = make_directory(make_directory(directory) / _STATE_DIRECTORY) / "lock"
    lock = filelock.FileLock(lock_path, thread_local=False)
    with translate_write_errors(directory):
        try:
            with suppress(filelock.Timeout):
                lock.acquire(0)
            if not lock.is_locked:
                if timeout_seconds:
                    _log.warning("Waiting for another nemclear run that is writing to %s.", directory)
                lock.acquire(timeout_seconds)
        except filelock.Timeout:
            cause = "another nemclear run is writing to this directory; wait for it, or choose another"
            raise InputError(cause, source=str(directory)) from None
    try:
        yield
    finally:
        lock.release()


class OutputDirectory:
    """Files are staged, and `commit` moves them into `path` together. Use `open_output_directory`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._state = path / _STATE_DIRECTORY
        self._staging = self._state / "staging"
        # Each pending name, and whether it may replace a file that nemclear did not write.
        self._pending: dict[str, bool] = {}

    def require_replaceable(self, names: Iterable[str]) -> None:
        """Raise `InputError` unless every one of `names` is absent, or is unmodified output and no input."""
        self._verify_existing(dict.fromkeys(names))

    def stage(self, name: str, *, is_named_by_user: bool = False) -> Path:
        """Return the temporary path to write `name` to. If nothing is written, `commit` deletes `name`."""
        self._pending[name] = is_named_by_user
        return make_directory(self._staging / "new") / name

    def stage_removal(self, names: Iterable[str]) -> None:
        """Make `commit` delete those of `names` that are unmodified output. Any other file is kept."""
        for name in _read_manifest(self.path).keys() & names:
            with suppress(InputError):
                self.require_replaceable([name])
                self.stage(name)

    def stage_tables(self, frames: Mapping[str, "pd.DataFrame"], format: str = "csv") -> None:
        """Stage each of `frames` as the file NAME.FORMAT."""
        from nemclear.clients.io.tables.writer import write_table  # Imports pandas, which is slow.

        for name, frame in frames.items():
            write_table(self.stage(f"{name}.{format}"), frame)

    def commit(self) -> None:
        """Move all the staged files into the directory, or on an error none of them."""
        staged = {name: self._staging / "new" / name for name in self._pending}
        digests = {name: compute_sha256(path) for name, path in staged.items() if path.exists()}
        for name in staged:
            require_not_input(self.path / name)
            if (self.path / name).is_dir():
                raise InputError("this is a directory; choose another output", source=str(self.path / name))
        protected = {name: digests.get(name) for name, is_named in self._pending.items() if not is_named}
        old_digests, legacy_names = self._verify_existing(protected)
        if staged:
            # Both versions are listed before either moves, so a rerun repairs a commit that was killed.
            self._update_manifest(
                {name: list(filter(None, (digests.get(name), old_digests.get(name)))) for name in staged}
            )
            self._move_files(staged, legacy_names)
        self.discard()

    def discard(self) -> None:
        """Delete the staged files, including those of a run that was killed."""
        self._pending.clear()
        shutil.rmtree(self._staging, ignore_errors=True)

    def get_final_path(self, path: Path) -> Path:
        """Return the destination of a staged `path`, and any other path unchanged."""
        return self.path / path.name if self._staging in path.parents else path

    def _verify_existing(self, new_digests: dict[str, str | None]) -> tuple[dict[str, str], set[str]]:
        """Return the digests of the files to be replaced, and the names of those that predate manifests.

        A file that already equals its replacement can always be replaced.
        """
        existing = [name for name in new_digests if os.path.lexists(self.path / name)]
        for name in existing:
            require_not_input(self.path / name)
        manifest = _read_manifest(self.path)
        digests = {
            name: compute_sha256(path)
            for name in existing
            if (path := self.path / name).is_file() and not path.is_symlink()
        }
        unknown = [
            name
            for name in existing
            if name not in digests or digests[name] not in (*manifest.get(name, ()), new_digests[name])
        ]
        candidates = {name for name in unknown if name in digests and name not in manifest}
        legacy_names = candidates & find_legacy_output(self.path, new_digests) if candidates else set()
        if conflicts := [name for name in unknown if name not in legacy_names]:
            first, *others = conflicts
            origin = "was edited after nemclear wrote it" if first in manifest else _UNKNOWN_ORIGIN
            cause = f"this file {origin}, so it is not replaced; move it, or choose another output directory"
            suffix = f" (likewise {', '.join(others)})" if others else ""
            raise InputError(cause + suffix, source=str(self.path / first))
        return digests, legacy_names

    def _move_files(self, staged: dict[str, Path], legacy_names: set[str]) -> None:
        """Every old file leaves before a new one arrives, so that a kill leaves no mixture of two sets.

        The first file staged leaves first and arrives last, so a set that has it is complete.
        """
        old_directory = make_directory(self._staging / "old")
        backup = Path(tempfile.mkdtemp(prefix="backup-", dir=self._state)) if legacy_names else old_directory
        with ExitStack() as rollback:

            def move(source: Path, destination: Path) -> None:
                if os.path.lexists(source):
                    with translate_write_errors(self.path / source.name):
                        source.replace(destination)
                    rollback.callback(destination.replace, source)

            for name in staged:
                move(self.path / name, (backup if name in legacy_names else old_directory) / name)
            for name in reversed(staged):
                move(staged[name], self.path / name)
            rollback.pop_all()
        if legacy_names:
            _log.warning(
                "Replaced the output of nemclear 0.1.0. It is kept in %s, which you may delete.", backup
            )

    def _update_manifest(self, digests: dict[str, list[str]]) -> None:
        entries = {
            name: accepted for name, accepted in (_read_manifest(self.path) | digests).items() if accepted
        }
        with write_atomically(self._state / "manifest") as temporary_path:
            temporary_path.write_text(json.dumps({"format_version": _MANIFEST_VERSION, "sha256": entries}))


@contextmanager
def open_output_directory(
    path: PathLike, names: Sequence[str] = (), *, lock_timeout_seconds: float = 0
) -> Iterator[OutputDirectory]:
    """Lock the directory, and commit the staged files if the block succeeds.

    Args:
        path: The directory, which is created if it is missing.
        names: The files that the block will stage. They are checked at once, so that no work is wasted.
            `commit` checks every staged file, listed or not.
        lock_timeout_seconds: How long to wait for another run in the directory before refusing.
    """
    output = OutputDirectory(as_path(path))
    output.require_replaceable(names)
    with lock_directory(output.path, lock_timeout_seconds):
        output.discard()
        try:
            yield output
            output.commit()
        except OutputError as error:
            error.filename = str(output.get_final_path(Path(error.filename)))
            raise
        finally:
            output.discard()


def open_optional_directory(
    path: PathLike | None, names: Sequence[str] = ()
) -> AbstractContextManager[OutputDirectory | None]:
    """Return `open_output_directory(path, names)`, or a context that gives None if there is no `path`."""
    return open_output_directory(path, names) if path else nullcontext()
