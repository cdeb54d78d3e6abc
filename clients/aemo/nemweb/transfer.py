"""Brings a plan's files into a folder, saying first how much there is, and then how far it has got."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from nemclear.clients.aemo.nemweb.download import bytes_begun, download, require_replaceable
from nemclear.clients.aemo.nemweb.plan import Plan
from nemclear.clients.aemo.nemweb.record import Record
from nemclear.clients.aemo.nemweb.site import RemoteFile, Site
from nemclear.clients.batch.progress import Progress

_MB = 10**6


class Transfer:
    """A plan may grow between runs, and each run brings what is new in it."""

    def __init__(self, site: Site, plan: Plan, record: Record, folder: Path, shown: bool) -> None:
        self._site, self._plan, self._record, self._folder, self._shown = site, plan, record, folder, shown
        self._seen: set[str] = set()
        self._held: set[str] = set()
        self.reused = 0
        self.size_bytes = 0

    @property
    def files(self) -> list[Path]:
        return [self._folder / name for name in self._plan.files if name in self._held]

    def files_of(self, table: str) -> list[Path]:
        return [
            self._folder / name for name in self._plan.names_by_table.get(table, ()) if name in self._held
        ]

    def say(self, message: str) -> None:
        Progress("", None, self._shown).print_message(message)

    def measure(self, subject: str) -> list[RemoteFile]:
        """The plan's new files that the folder lacks, once their size has been stated."""
        new = [file for name, file in self._plan.files.items() if name not in self._seen]
        held = {file.name for file in new if self._record.holds(file.name)}
        self._seen |= {file.name for file in new}
        self._held |= held
        self.reused += len(held)
        wanted = [file for file in new if file.name not in held]
        size_bytes = sum(map(self._bytes_to_come, wanted))
        self.size_bytes += size_bytes
        if wanted:
            self.say(f"{subject}: {self._statement(wanted, size_bytes)}.")
        return wanted

    def run(self, subject: str) -> None:
        self.download(self.measure(subject))

    def download(self, files: Sequence[RemoteFile]) -> None:
        require_replaceable(files, self._folder)
        # The record is believed only while the folder holds the files that it names.
        self._record.add(self._plan.settled)
        total_bytes = sum(file.size_bytes for file in files)
        with Progress("MB downloaded", round(total_bytes / _MB) or None, self._shown and bool(files)) as bar:
            meter = _Meter(bar, {file.name: bytes_begun(file, self._folder) for file in files})
            for file, arrived in download(self._site, files, self._folder, meter.show):
                if arrived:
                    self._held.add(file.name)
                else:
                    self._plan.missing.append(f"{file.name}, though it is listed")

    def _statement(self, files: Sequence[RemoteFile], size_bytes: int) -> str:
        parts = [f"{len(files):,} file{'s' * (len(files) > 1)} to download"]
        if any(file.size_bytes for file in files):
            parts.append(_size_text(size_bytes))
        if unsized := sum(not file.size_bytes for file in files):
            parts.append(f"{unsized:,} of a size not listed")
        if (free_bytes := shutil.disk_usage(self._folder).free) < size_bytes:
            parts.append(f"but only {_size_text(free_bytes)} of the disk is free")
        return ", ".join(parts)

    def _bytes_to_come(self, file: RemoteFile) -> int:
        return max(file.size_bytes - bytes_begun(file, self._folder), 0)


class _Meter:
    """Turns each file's count of bytes into the bar's whole megabytes."""

    def __init__(self, bar: Progress, bytes_by_name: dict[str, int]) -> None:
        self._bar, self._bytes_by_name = bar, bytes_by_name
        self._total_bytes = sum(bytes_by_name.values())
        bar.skip(round(self._total_bytes / _MB))

    def show(self, file: RemoteFile, received_bytes: int) -> None:
        before = round(self._total_bytes / _MB)
        self._total_bytes += received_bytes - self._bytes_by_name[file.name]
        self._bytes_by_name[file.name] = received_bytes
        self._bar.advance(round(self._total_bytes / _MB) - before, failed=0)


def _size_text(size_bytes: int) -> str:
    return f"{size_bytes / 1000 / _MB:,.1f} GB" if size_bytes >= 1000 * _MB else f"{size_bytes / _MB:.1f} MB"
