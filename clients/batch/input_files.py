"""A run's input files, identified by content: for resuming, and for verifying a cluster's workers."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path

from pydantic_core import to_json

from nemclear.clients.batch.reports import track_step
from nemclear.clients.io.files import compute_sha256
from nemclear.ordc.base.errors import InputError

# Lists the files that one task reads. It is called again on the cluster's worker, so it must be picklable.
ListInputs = Callable[[], Iterable[Path]]
Digests = Mapping[Path, str | None]
_Signature = tuple[int, int, int]


class InputMismatchError(InputError):
    """A task's inputs are not those of the run's fingerprint. It stops the run."""


class InputSnapshot:
    """The SHA-256 of each of `paths`, or None for a file that cannot be read."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._signatures = {path: _get_signature(path) for path in sorted(set(paths))}
        self.digests: dict[Path, str | None] = {}
        sizes = {path: signature[0] if signature else 0 for path, signature in self._signatures.items()}
        with track_step("hashing the input files", sum(sizes.values())) as advance:
            for path, size in sizes.items():
                self.digests[path] = _try_sha256(path)
                advance(size)

    def require_unchanged(self, paths: Iterable[Path]) -> None:
        """Raise `InputMismatchError` if the content of one of `paths` has changed since the snapshot."""
        for path in paths:
            if _get_signature(path) != self._signatures.get(path) and _try_sha256(path) != self.digests.get(
                path
            ):
                raise InputMismatchError("this input changed during the run; run again", source=str(path))


def compute_fingerprint(*settings: object, inputs: InputSnapshot | None = None) -> str:
    """Return a digest of nemclear's version, `settings` (models or plain data), and the input files."""
    files = [(repr(str(path)), digest) for path, digest in inputs.digests.items()] if inputs else []
    content = to_json([version("nemclear"), settings, files], bytes_mode="hex", inf_nan_mode="strings")
    return hashlib.sha256(content).hexdigest()[:24]


def verify_worker_inputs(
    list_inputs: ListInputs, expected: Digests, expected_version: str, worker: str
) -> None:
    """On a cluster's worker, raise `InputMismatchError` unless its files and version equal the client's."""
    if (actual_version := version("nemclear")) != expected_version:
        raise InputMismatchError(f"{worker} has nemclear {actual_version}; install {expected_version} there")
    for path in sorted({*expected, *list_inputs()}):
        digest = _get_cached_sha256(path, _get_signature(path))
        if path not in expected:
            cause = f"{worker} would read this file, which the client does not have; remove it there"
        elif digest == expected[path]:
            continue
        elif digest is None:
            cause = f"{worker} lacks this input, or cannot read it; copy it to the same path there"
        else:
            cause = f"{worker} has different content at this path; copy the client's file there"
        raise InputMismatchError(cause, source=str(path))


def _get_signature(path: Path) -> _Signature | None:
    """Return the file's size, modification time and change time, or None if it is missing."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _try_sha256(path: Path) -> str | None:
    try:
        return compute_sha256(path) if path.is_file() else None
    except OSError:
        return None


@lru_cache(maxsize=2**16)
def _get_cached_sha256(path: Path, _cache_key: _Signature | None) -> str | None:
    return _try_sha256(path)
