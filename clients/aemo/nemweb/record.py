"""Which files a settled month's table or day's cases came in, so that a second run need not ask the site."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from zipfile import is_zipfile

from pydantic import TypeAdapter, ValidationError

from nemclear.clients.io.files import read_bytes, write_atomically
from nemclear.clients.io.inputs import suspend_input_tracking
from nemclear.ordc.base.errors import InputError

# The format's version is in the name. The file may be deleted, at the cost of reading the listings again.
_NAME = ".fetched-1.json"
_BY_SITE_AND_LABEL = TypeAdapter(dict[str, dict[str, list[str]]])


class Record:
    def __init__(self, folder: Path, base_url: str) -> None:
        self._folder = folder
        self._sites: dict[str, dict[str, list[str]]] = {}
        with suppress(InputError, ValidationError), suspend_input_tracking():
            self._sites = _BY_SITE_AND_LABEL.validate_json(read_bytes(folder / _NAME))
        self._names = self._sites.setdefault(base_url, {})

    def holds(self, name: str) -> bool:
        """A file that something else cut short is not held."""
        return Path(name).name == name and is_zipfile(self._folder / name)

    def names(self, label: str) -> list[str] | None:
        """None unless the folder still has them all."""
        names = self._names.get(label)
        return names if names is not None and all(map(self.holds, names)) else None

    def add(self, names: Mapping[str, Sequence[str]]) -> None:
        if names:
            self._names.update({label: list(files) for label, files in names.items()})
            with write_atomically(self._folder / _NAME) as temporary_path:
                temporary_path.write_text(json.dumps(self._sites), "utf-8")
