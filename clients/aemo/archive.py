"""Reads zip files with size limits. Nothing is extracted to disk, so no member's name is used as a path."""

import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from nemclear.ordc.base.errors import InputError

MEGABYTE = 1 << 20
MAX_MEMBERS = 100_000
# AEMO's most repetitive tables compress about 100 to 1; a run of one byte compresses about 1,000 to 1.
MAX_COMPRESSION_RATIO = 500

_CORRUPTION_ERRORS = (BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError)


@contextmanager
def open_zip(file: Path | bytes, source: str = "") -> Iterator[ZipFile]:
    """Open a zip file, or the bytes of one that was nested in another."""
    source = source or ("" if isinstance(file, bytes) else str(file))
    try:
        archive = ZipFile(io.BytesIO(file) if isinstance(file, bytes) else file)
    except (*_CORRUPTION_ERRORS, ValueError) as error:
        raise InputError(f"not a whole zip file ({error}); download it again", source=source) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", source=source) from None
    with archive:
        if len(archive.infolist()) > MAX_MEMBERS:
            raise InputError(f"holds more than {MAX_MEMBERS:,} files; split it", source=source)
        yield archive


def list_member_names(archive: ZipFile) -> list[str]:
    """Return the sorted names of the files in `archive`, without the hidden files that macOS adds."""
    names = {info.filename for info in archive.infolist() if not info.filename.endswith("/")}
    return sorted(name for name in names if not name.rpartition("/")[2].startswith("."))


@contextmanager
def open_member(archive: ZipFile, name: str, max_bytes: int, source: str) -> Iterator[IO[bytes]]:
    """Open the member `name`, of at most `max_bytes`. An `InputError` names `source`."""
    try:
        info = archive.getinfo(name)
    except KeyError:
        raise InputError("the zip holds no such file", source=source) from None
    _validate_member(info, max_bytes, source)
    try:
        with _open_stream(archive, info) as stream:
            yield stream
    except (BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"damaged in its zip ({error}); download it again", source=source) from None


def read_member(archive: ZipFile, name: str, max_bytes: int, source: str) -> bytes:
    """Return the content of the member `name`, with the checks of `open_member`."""
    with open_member(archive, name, max_bytes, source) as stream:
        # The bound stops decompression of a member that is larger than its declared size.
        return stream.read(archive.getinfo(name).file_size + 1)


def _open_stream(archive: ZipFile, info: ZipInfo) -> IO[bytes]:
    try:
        return archive.open(info)
    except (NotImplementedError, ValueError, OSError) as error:
        raise BadZipFile(str(error)) from None


def _validate_member(info: ZipInfo, max_bytes: int, source: str) -> None:
    if info.flag_bits & 1:
        raise InputError("is encrypted; unzip it first", source=source)
    # Python decompresses the other methods without bound, whatever size the member declares.
    if info.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise InputError("is compressed by a method other than deflate; unzip it first", source=source)
    size_text = f"unpacks to {info.file_size // MEGABYTE:,} MB"
    if info.file_size > max_bytes:
        raise InputError(f"{size_text}, over the limit of {max_bytes // MEGABYTE:,} MB", source=source)
    if info.file_size > max(MEGABYTE, MAX_COMPRESSION_RATIO * info.compress_size):
        raise InputError(
            f"{size_text} from {info.compress_size:,} bytes, as no market data does", source=source
        )
