"""Records the files that a command or function reads, so that none of them is replaced by its output."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from nemclear.ordc.base.errors import InputError

# Each file's absolute path, by device and inode, so that links and letter case hide no collision.
InputFiles = dict[tuple[int, int], Path]

_SCOPES: ContextVar[tuple[InputFiles, ...]] = ContextVar("input_scopes", default=())


@contextmanager
def track_inputs() -> Iterator[InputFiles]:
    """Collect the files that are read in the block or the decorated function. Outer scopes see them too."""
    files: InputFiles = {}
    with _set_scopes((*_SCOPES.get(), files)):
        yield files


@contextmanager
def suspend_input_tracking() -> Iterator[None]:
    """Ignore reads in the block, for files whose content cannot affect a result."""
    with _set_scopes(()):
        yield


def record_input(path: str | os.PathLike[str]) -> None:
    """Add `path` to every enclosing `track_inputs` scope."""
    if (scopes := _SCOPES.get()) and (identity := _get_identity(path)):
        for files in scopes:
            files[identity] = Path(path).absolute()


def require_not_input(path: str | os.PathLike[str]) -> None:
    """Raise `InputError` if `path` was read in an enclosing `track_inputs` scope."""
    if (scopes := _SCOPES.get()) and _get_identity(path) in scopes[0]:
        cause = "this file is an input, and the output would replace it; choose another output path"
        raise InputError(cause, source=str(path))


@contextmanager
def _set_scopes(scopes: tuple[InputFiles, ...]) -> Iterator[None]:
    token = _SCOPES.set(scopes)
    try:
        yield
    finally:
        _SCOPES.reset(token)


def _get_identity(path: str | os.PathLike[str]) -> tuple[int, int] | None:
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino
