"""Helpers for tests of output files."""

from nemclear.clients.io.output_directory import open_output_directory
from nemclear.clients.io.result_writer import stage_result


def write_result(result, directory):
    with open_output_directory(directory) as output:
        stage_result(result, output)


def snapshot_files(directory):
    """Return each file's content and modification time by relative path, except nemclear's own state."""
    return {
        path.relative_to(directory).as_posix(): (path.read_bytes(), path.stat().st_mtime_ns)
        for path in directory.rglob("*")
        if path.is_file() and ".nemclear" not in path.parts
    }
