"""Zips brought into a folder. Each appears under its name only once it has arrived whole."""

import io
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from http import HTTPStatus
from http.client import HTTPResponse
from itertools import groupby
from pathlib import Path
from typing import BinaryIO
from urllib.error import HTTPError
from zipfile import ZipFile

from nemclear.clients.aemo.archive import MEGABYTE, list_member_names, open_member, open_zip
from nemclear.clients.aemo.mms.files import MAX_REPORT_BYTES
from nemclear.clients.aemo.nemweb.remote_zip import open_remote_zip
from nemclear.clients.aemo.nemweb.site import BadAnswerError, RemoteFile, Site, served_range
from nemclear.clients.io.files import translate_write_errors, write_atomically
from nemclear.ordc.base.errors import InputError, NemclearError

MAX_DOWNLOAD_BYTES = 16 * 2**30
_ZIP_SIGNATURE = b"PK\x03\x04"
_CHUNK_BYTES = 2**18
_MEMBER_CHUNK_BYTES = 8 * MEGABYTE

# Called with a file and how many of its bytes are here.
OnProgress = Callable[[RemoteFile, int], None]


def download(
    site: Site, files: Sequence[RemoteFile], folder: Path, on_progress: OnProgress
) -> Iterator[tuple[RemoteFile, bool]]:
    """Each file once it is done, and whether the site had it."""
    for url, group in groupby(sorted(files, key=lambda file: file.url), lambda file: file.url):
        wanted = list(group)
        if wanted[0].member:
            with open_remote_zip(site, url) as archive:
                for file in wanted:
                    _take_member(archive, file, folder, on_progress)
                    yield file, True
        else:
            yield wanted[0], _Download(site, wanted[0], folder, on_progress).run()


def require_replaceable(files: Sequence[RemoteFile], directory: Path) -> None:
    """Before any download, refuse a file that has the name of one of `files` and does not start as a zip."""
    for file in files:
        _require_truncated_copy(directory / file.name, io.BytesIO(_ZIP_SIGNATURE), len(_ZIP_SIGNATURE))


def bytes_begun(file: RemoteFile, folder: Path) -> int:
    """How much of a file a broken download left."""
    with suppress(FileNotFoundError):
        return _partial(file, folder).stat().st_size
    return 0


def _partial(file: RemoteFile, folder: Path) -> Path:
    return folder / f".{file.name}.partial"


class _Download:
    """Carries on from what an earlier try left. The zip's checksums show if the file changed in between."""

    def __init__(self, site: Site, file: RemoteFile, folder: Path, on_progress: OnProgress) -> None:
        self._site, self._file, self._folder, self._on_progress = site, file, folder, on_progress
        self._partial = _partial(file, folder)

    def run(self) -> bool:
        return bool(self._site.persist(self._file.url, self._attempt, self._bytes_held))

    def _bytes_held(self) -> int:
        return bytes_begun(self._file, self._folder)

    def _attempt(self) -> bool:
        try:
            with self._site.open(self._file.url, self._bytes_held() or None) as response:
                self._receive(response)
        except HTTPError as error:
            # With nothing left to send, what is held is either whole or wrong.
            if error.code != HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE or not self._bytes_held():
                raise
            error.close()
        try:
            _check_whole(self._partial)
        except InputError as error:
            self._partial.unlink(missing_ok=True)
            raise BadAnswerError(error.cause.removesuffix("; download it again")) from None
        with self._partial.open("rb") as content:
            _require_truncated_copy(self._folder / self._file.name, content)
        self._partial.replace(self._folder / self._file.name)
        return True

    def _receive(self, response: HTTPResponse) -> None:
        received, _ = served_range(response) or (0, 0)
        if received > self._bytes_held():
            raise BadAnswerError("the part asked for did not arrive")
        with translate_write_errors(self._folder / self._file.name), self._partial.open("ab") as partial:
            partial.truncate(received)
            while chunk := response.read1(_CHUNK_BYTES):
                received += partial.write(chunk)
                if received + (response.length or 0) > MAX_DOWNLOAD_BYTES:
                    partial.truncate(0)
                    limit = f"{MAX_DOWNLOAD_BYTES // 2**30} GB"
                    raise NemclearError(f"{self._file.url} is over {limit}, as no table is")
                self._on_progress(self._file, received)
        if response.length:
            raise BadAnswerError(f"the connection closed with {response.length:,} bytes to come")


def _take_member(archive: ZipFile, file: RemoteFile, folder: Path, on_progress: OnProgress) -> None:
    try:
        with write_atomically(folder / file.name) as temporary_path, temporary_path.open("w+b") as copy:
            with open_member(archive, file.member, MAX_DOWNLOAD_BYTES, file.member) as stream:
                while chunk := stream.read(_MEMBER_CHUNK_BYTES):
                    copy.write(chunk)
                    on_progress(file, copy.tell())
            copy.seek(0)
            _require_truncated_copy(folder / file.name, copy)
    except InputError as error:
        raise NemclearError(f"cannot take {file.name} out of {file.url}: {error.cause}") from None


def _require_truncated_copy(path: Path, content: BinaryIO, max_bytes: int = MAX_DOWNLOAD_BYTES) -> None:
    """Raise unless `path` is absent, or its first `max_bytes` are a prefix of `content`.

    Replacing a truncated copy of a download loses nothing.
    """
    if not os.path.lexists(path):
        return
    if path.is_file() and not path.is_symlink():
        with path.open("rb") as file:
            blocks = iter(lambda: file.read(min(MEGABYTE, max_bytes - file.tell())), b"")
            if all(block == content.read(len(block)) for block in blocks):
                return
    cause = "this file is neither a complete zip nor a truncated download, so it is not replaced; move it"
    raise InputError(cause, source=str(path))


def _check_whole(file: Path) -> None:
    """Reading a member to its end checks its checksum. An error page is no zip at all."""
    with open_zip(file) as archive:
        for name in list_member_names(archive):
            with open_member(archive, name, MAX_REPORT_BYTES, name) as stream:
                while stream.read(MEGABYTE):
                    pass
