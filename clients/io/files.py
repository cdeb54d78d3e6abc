"""Reads files as bytes or text, and writes them atomically."""

import errno
import hashlib
import json
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nemclear.clients.io.inputs import record_input, require_not_input
from nemclear.ordc.base.errors import InputError, NemclearError

PathLike = str | os.PathLike[str]

MAX_TEXT_BYTES = 64 * 2**20

_WESTERN = "À-ÿŒœŠšŽž\xa0°±²³µ€£¢§–—‘’“”…•©®™·½"  # noqa: RUF001
# Other code pages, and UTF-8, give rare characters or long non-ASCII runs when decoded as Windows-1252.
_NOT_WESTERN = re.compile(f"[^\\x00-\\x7f{_WESTERN}]|[^\\x00-\\x7f]{{3}}")
_UTF8_SEQUENCE = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_STORAGE_ERRNOS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)


class OutputError(NemclearError, OSError):
    """The storage rejected a write to `filename`, as a full disk does."""

    def __str__(self) -> str:
        return f"{self.filename}: cannot be written: {self.strerror}"


def as_path(path: object, argument: str = "path") -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a path, as text or a Path, not a {type(path).__name__}", argument)
    return Path(path)


def read_bytes(path: PathLike, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
    """Return the content of `path`. A file larger than `max_bytes` is rejected before it is read."""
    file_path = as_path(path)
    record_input(file_path)
    try:
        with file_path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe or a device reports no size, so the read itself is bounded too.
            data = b"" if size > max_bytes else file.read((size or max_bytes) + 1)
    except FileNotFoundError:
        raise InputError("no such file; check the path", source=str(path)) from None
    except IsADirectoryError:
        raise InputError("this is a directory; name a file", source=str(path)) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot be read: {cause}", source=str(path)) from None
    if max(size, len(data)) > max_bytes:
        raise InputError(f"larger than the limit of {max_bytes / 2**20:,.0f} MB; split it", source=str(path))
    return data


def decode_text(data: bytes, source: str = "") -> str:
    """Return `data` decoded as UTF-8, UTF-16, UTF-32 or Excel's Windows-1252. `source` names it in errors.

    Other code pages are rejected, not guessed: charset-normalizer misread 32 of 42 short Windows-1252
    tables, and still 4 of 87 tables when limited to these encodings.
    """
    encoding = json.detect_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding == "utf-8" and not _UTF8_SEQUENCE.search(data):
            text = data.decode("cp1252", errors="replace")
            if not _NOT_WESTERN.search(text):
                return text
        line = error.object.count(b"\n", 0, error.start) + 1
        cause = f"unknown text encoding (byte 0x{error.object[error.start]:02X}); save the file as UTF-8"
        raise InputError(cause, f"line {line}", source) from None


def read_text(path: PathLike, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """Return the text of `path`, with every line ending as a line feed."""
    return normalize_text(read_bytes(path, max_bytes), str(path))


def normalize_text(data: bytes, source: str) -> str:
    """Return `data` decoded, with every line ending as a line feed. `source` names it in errors."""
    text = decode_text(data, source)
    if text.startswith("```"):
        raise InputError("delete the Markdown code fence (```) around the content", "line 1", source)
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def resolve_relative_path(file: PathLike, relative_path: str) -> Path:
    """Return `relative_path`, which may use backslashes, resolved against the directory of `file`."""
    return Path(file).parent / relative_path.replace("\\", "/")


def compute_sha256(path: Path) -> str:
    """Return the SHA-256 of a file's content, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def write_atomically(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` if the block succeeds. An input is never replaced."""
    target = as_path(path)
    require_not_input(target)
    temporary_path = target.with_name(f".{target.name}.{os.getpid()}-{threading.get_native_id()}.partial")
    make_directory(target.parent)
    try:
        with translate_write_errors(path):
            yield temporary_path
            temporary_path.replace(target)
    finally:
        with suppress(OSError):
            temporary_path.unlink()


@contextmanager
def translate_write_errors(path: PathLike) -> Iterator[None]:
    """Name `path` in the errors of writing it. Other errors, such as a network's, pass unchanged."""
    try:
        yield
    except OutputError:
        raise
    except (IsADirectoryError, PermissionError) as error:
        raise InputError(f"cannot be written: {error.strerror}", source=str(path)) from None
    except OSError as error:
        if error.errno not in _STORAGE_ERRNOS:
            raise
        raise OutputError(error.errno, error.strerror, str(path)) from None


def make_directory(path: PathLike) -> Path:
    """Create the directory `path` and its parents, unless they exist."""
    directory = as_path(path)
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be made a directory: {error.strerror}", source=str(path)) from None
    return directory
