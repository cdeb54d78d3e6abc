"""Requests to NEMWeb or a mirror of it, repeated with growing waits while the fault may pass."""

import re
import time
from collections.abc import Callable
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse
from typing import NamedTuple, TypeVar
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, Request, build_opener

from nemclear.clients.io.files import OutputError
from nemclear.ordc.base.errors import InputError, NemclearError
from nemclear.server.settings import is_loopback

ATTEMPTS = 4
THROTTLED_ATTEMPTS = 9
FIRST_WAIT_SECONDS = 1.0
_LONGEST_WAIT_SECONDS = 300
_TIMEOUT_SECONDS = 60
# NEMWeb throttles with 403.
_THROTTLED = (HTTPStatus.FORBIDDEN, HTTPStatus.TOO_MANY_REQUESTS)
_ABSENT = (HTTPStatus.BAD_REQUEST, HTTPStatus.NOT_FOUND, HTTPStatus.GONE)
# At times the site has taken only one of these for the # in a name, whichever its listing showed.
_HASH = re.compile("%23|%2523")

Answer = TypeVar("Answer")


class RemoteFile(NamedTuple):
    """A file or folder on the site, or a `member` of the zip at `url`. A size of 0 is one not given."""

    name: str
    url: str
    size_bytes: int = 0
    member: str = ""


class BadAnswerError(Exception):
    """The site answered, but not with the whole of what was asked for."""


class Site:
    def __init__(self, base_url: str, say: Callable[[str], None]) -> None:
        try:
            parts = urlsplit(base_url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError
        except ValueError:
            raise InputError(f"{base_url!r} is not an http or https address", "base_url") from None
        self.base_url = base_url.rstrip("/")
        local = is_loopback(parts.netloc if parts.port else f"{parts.netloc}:80")
        self._opener = build_opener(ProxyHandler({} if local else None))
        self._say = say
        self._working_hash = ""

    def open(self, url: str, first_byte: int | None = None, last_byte: int | None = None) -> HTTPResponse:
        """One try, in each spelling of #. The site may ignore the range, and answer with the whole file."""
        headers = {"User-Agent": "nemclear"}
        if first_byte is not None:
            headers["Range"] = f"bytes={first_byte}-{'' if last_byte is None else last_byte}"
        *others, final = dict.fromkeys(
            _HASH.sub(spelling, url) if spelling else url for spelling in (self._working_hash, "%23", "%2523")
        )
        for spelt in others:
            try:
                return self._open(spelt, headers)
            except HTTPError as error:
                if error.code not in _ABSENT:
                    raise
                error.close()
        return self._open(final, headers)

    def _open(self, url: str, headers: dict[str, str]) -> HTTPResponse:
        response: HTTPResponse = self._opener.open(Request(url, headers=headers), timeout=_TIMEOUT_SECONDS)
        if spelling := _HASH.search(url):
            self._working_hash = spelling[0]
        return response

    def persist(
        self, url: str, attempt: Callable[[], Answer], bytes_held: Callable[[], int] = lambda: 0
    ) -> Answer | None:
        """What `attempt` gives, or None if there is no such file. A try that gains ground is not counted."""
        failures, most_held = 0, bytes_held()
        while True:
            allowed, asked_seconds = ATTEMPTS, 0
            try:
                return attempt()
            except HTTPError as error:
                error.close()
                if error.code in _ABSENT:
                    return None
                cause, allowed, asked_seconds = (
                    f"HTTP status {error.code}",
                    _tries(error),
                    _retry_after(error),
                )
            except OutputError:
                raise
            except (OSError, HTTPException, BadAnswerError) as error:
                cause = str(error)
            failures = 1 if bytes_held() > most_held else failures + 1
            most_held = max(most_held, bytes_held())
            if failures >= allowed:
                raise NemclearError(
                    f"cannot download {url}: {cause}. Run again to carry on; what arrived is kept"
                )
            seconds = min(max(FIRST_WAIT_SECONDS * 2 ** (failures - 1), asked_seconds), _LONGEST_WAIT_SECONDS)
            self._say(f"Trying {url} again in {seconds:g} s: {cause}")
            time.sleep(seconds)

    def probe(self, url: str) -> tuple[int, bool] | None:
        """A file's size, and whether the site serves parts of it. None if there is no such file."""

        def attempt() -> tuple[int, bool]:
            with self.open(url, 0, 0) as response:
                part = served_range(response)
                return (part[1], True) if part else (response.length or 0, False)

        return self.persist(url, attempt)


def served_range(response: HTTPResponse) -> tuple[int, int] | None:
    """Where a partial answer begins, and the size of its whole file."""
    if response.status != HTTPStatus.PARTIAL_CONTENT:
        return None
    if found := re.fullmatch(r"bytes (\d{1,18})-\d+/(\d{1,18})", response.headers.get("Content-Range", "")):
        return int(found[1]), int(found[2])
    raise BadAnswerError("a partial answer does not say which part it is")


def _tries(error: HTTPError) -> int:
    if error.code in _THROTTLED:
        return THROTTLED_ATTEMPTS
    may_pass = error.code >= HTTPStatus.INTERNAL_SERVER_ERROR or error.code == HTTPStatus.REQUEST_TIMEOUT
    return ATTEMPTS if may_pass else 1


def _retry_after(error: HTTPError) -> int:
    seconds = re.fullmatch(r"[0-9]{1,9}", error.headers.get("Retry-After", "").strip())
    return int(seconds[0]) if seconds else 0
