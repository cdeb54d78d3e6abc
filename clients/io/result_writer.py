"""Writes results to an output directory, as CSV tables and as JSON."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from types import TracebackType
from typing import Self, TextIO

from nemclear.clearing.result import Result
from nemclear.clients.io.documents import write_json
from nemclear.clients.io.files import PathLike, as_path, translate_write_errors, write_atomically
from nemclear.clients.io.output import COLUMNS, TABLE_SCHEMAS, TABLES, as_result, check_table_names
from nemclear.clients.io.output_directory import OutputDirectory, open_output_directory
from nemclear.clients.io.tables.text import format_csv_line
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import InputError
from nemclear.server.wire.codec import encode, to_plain
from nemclear.v1 import result_pb2

RESULT_FILE_NAMES = (*(f"{name}.csv" for name in TABLES), "result.json")


class ResultWriter:
    """Streams results into CSV files in a directory. They appear together, and only if the block succeeds.

    Entering the block raises `InputError` if a table would replace a file that is not nemclear's unmodified
    output, or if another run is writing to the directory.

    Args:
        folder: The output directory. It is created if it is missing.
        tables: The names of the tables to write, such as "prices" and "targets". All, by default.
    """

    @checked
    def __init__(self, folder: PathLike, tables: Sequence[str] = TABLES) -> None:
        self._directory, self._tables = as_path(folder, "folder"), check_table_names(tables)
        self._append_result: Callable[[Result], None] | None = None

    def __enter__(self) -> Self:
        names = [f"{table}.csv" for table in self._tables]
        with ExitStack() as stack:
            output = stack.enter_context(open_output_directory(self._directory, names))
            self._append_result = stack.enter_context(_open_tables(output, self._tables))
            self._stack = stack.pop_all()
        return self

    def __exit__(
        self,
        exc_type: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._append_result = None
        self._stack.__exit__(exc_type, error, traceback)

    @checked
    def write(self, result: Result | PathLike) -> None:
        """Add one result's rows.

        Args:
            result: A result, or the path of its result.json.
        """
        if self._append_result is None:
            raise InputError("the writer is not open; use it as `with ResultWriter(folder) as writer:`")
        self._append_result(as_result(result))


@contextmanager
def _open_tables(output: OutputDirectory, tables: Sequence[str]) -> Iterator[Callable[[Result], None]]:
    """Stage a CSV file for each of `tables`, and yield a function that appends one result's rows."""
    files: dict[str, TextIO] = {}

    def append_result(result: Result) -> None:
        end = result.interval_end.isoformat()
        for name, file in files.items():
            with translate_write_errors(output.path / f"{name}.csv"):
                file.writelines(
                    f"{end},{format_csv_line(row)}" for row in TABLE_SCHEMAS[name].get_rows(result)
                )

    with ExitStack() as stack:
        for name in tables:
            temporary_path = stack.enter_context(write_atomically(output.stage(f"{name}.csv")))
            files[name] = stack.enter_context(temporary_path.open("w", encoding="utf-8", newline=""))
            files[name].write(format_csv_line(COLUMNS[name]))
        yield append_result


def stage_result(result: Result, output: OutputDirectory) -> None:
    """Stage `RESULT_FILE_NAMES`: one result's tables, and the whole result as JSON."""
    with _open_tables(output, TABLES) as append_result:
        append_result(result)
    # Encoding the message gives each row its field names.
    write_json(output.stage("result.json"), to_plain(encode(result, result_pb2.Result)))
