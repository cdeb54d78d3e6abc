"""What a task of a long run produces, and how that is kept on disk until the run is whole."""

import io
import json
import shutil
import tempfile
import traceback
import weakref
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from nemclear.clients.io.files import PathLike
from nemclear.clients.io.tables.writer import open_table_writer
from nemclear.ordc.base.errors import InputError, NemclearError

FORMAT_VERSION = 1
PARTS_DIRECTORY = ".parts"
_MANIFEST, _CHECKPOINT = "part.json", "checkpoint.json"


@dataclass(frozen=True)
class Failure:
    """Something that was not done: a whole task, or one of its intervals."""

    name: str
    cause: str
    bad_input: bool = False

    @classmethod
    def from_error(cls, name: str, error: Exception) -> "Failure":
        """An error that was not raised on purpose keeps its type and its location, for a bug report."""
        cause = str(error)
        if not isinstance(error, NemclearError):
            frames = traceback.extract_tb(error.__traceback__)[-1:]
            location = "".join(f" ({Path(frame.filename).name}, line {frame.lineno})" for frame in frames)
            cause = f"{type(error).__name__}: {error}{location}"
        return cls(name, cause, isinstance(error, InputError))


class Output(NamedTuple):
    """`checkpoint` is the state from which the next task of a chain starts."""

    tables: Mapping[str, pd.DataFrame]
    failures: Sequence[Failure] = ()
    checkpoint: bytes = b""

    def pack(self) -> bytes:
        """A zip of Parquet files, which unlike a pickle is safe to load from a shared directory."""
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            manifest = {"format_version": FORMAT_VERSION, "failures": list(map(astuple, self.failures))}
            archive.writestr(_MANIFEST, json.dumps(manifest))
            archive.writestr(_CHECKPOINT, self.checkpoint, zipfile.ZIP_DEFLATED)
            for name, frame in self.tables.items():
                archive.writestr(name, frame.to_parquet(index=False))
        return buffer.getvalue()


class RunDirectory:
    """`path`, or else a temporary directory that is deleted once no part refers to this object."""

    def __init__(self, path: PathLike | None) -> None:
        self.path = Path(path or tempfile.mkdtemp(prefix="nemclear-"))
        if not path:
            weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


@dataclass(frozen=True)
class Part:
    """A task's output on disk."""

    name: str
    path: Path
    failures: tuple[Failure, ...]
    directory: RunDirectory

    @classmethod
    def load(cls, name: str, path: Path, directory: RunDirectory) -> "Part | None":
        """None for a part that is missing or damaged."""
        try:
            with zipfile.ZipFile(path) as archive:
                manifest = json.loads(archive.read(_MANIFEST))
                if archive.testzip() or manifest["format_version"] != FORMAT_VERSION:
                    return None
        except (OSError, zipfile.BadZipFile, KeyError, ValueError):
            return None
        return cls(name, path, tuple(Failure(*failure) for failure in manifest["failures"]), directory)

    def read_checkpoint(self) -> bytes:
        with zipfile.ZipFile(self.path) as archive:
            return archive.read(_CHECKPOINT)

    def table(self, name: str) -> pd.DataFrame:
        """One of the task's tables; empty if the task made none of that name."""
        with zipfile.ZipFile(self.path) as archive:
            if name not in archive.namelist():
                return pd.DataFrame()
            return pd.read_parquet(io.BytesIO(archive.read(name)))


def read_combined(parts: Iterable[Part], name: str) -> pd.DataFrame:
    """One table from all parts, in their order."""
    frames = [part.table(name) for part in parts]
    if nonempty := [frame for frame in frames if len(frame)]:
        return pd.concat(nonempty, ignore_index=True)
    return max(frames, key=lambda frame: len(frame.columns), default=pd.DataFrame())


def build_failure_table(failures: Iterable[Failure]) -> pd.DataFrame:
    return pd.DataFrame(map(astuple, failures), columns=["name", "cause", "bad_input"])


def write_combined(parts: Iterable[Part], name: str, path: PathLike) -> None:
    """Write one table from all parts as CSV or Parquet, holding one part in memory at a time."""
    with open_table_writer(path) as writer:
        for part in parts:
            writer.write(part.table(name))
