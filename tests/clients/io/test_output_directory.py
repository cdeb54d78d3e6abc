"""The guarantees of every writer, through the public functions."""

import errno
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import nemclear
from nemclear.clients.io.output_directory import open_output_directory
from nemclear.server.workers.children import child_environment
from tests.clearing.sweep.markets import three_units
from tests.clients.io.builders import snapshot_files

KILLED_COMMIT = """
import os, sys
from pathlib import Path
from nemclear.clients.io.output_directory import open_output_directory
replace = Path.replace
def replace_then_exit(source, destination):
    replace(source, destination)
    if destination == Path(sys.argv[1], "b.csv"):
        os._exit(9)
Path.replace = replace_then_exit
with open_output_directory(sys.argv[1]) as output:
    for name in ("a.csv", "b.csv", "c.csv"):
        output.stage(name).write_text("second")
"""
NAMES = ("a.csv", "b.csv", "c.csv")


def write_files(directory, content):
    with open_output_directory(directory, NAMES) as output:
        for name in NAMES:
            output.stage(name).write_text(content)


@contextmanager
def limit_file_size(max_bytes):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (max_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_full_disk_leaves_the_previous_case_whole_and_names_the_path(tmp_path):
    nemclear.write_case(three_units(), tmp_path)
    before, case = snapshot_files(tmp_path), nemclear.demo_case()
    with pytest.raises(nemclear.NemclearError) as raised, limit_file_size(3000):
        nemclear.write_case(case, tmp_path)
    assert Path(raised.value.filename).parent == tmp_path and raised.value.errno == errno.EFBIG
    assert str(raised.value) == f"{raised.value.filename}: cannot be written: File too large"
    assert snapshot_files(tmp_path) == before
    assert not (tmp_path / ".nemclear" / "staging").exists()


def test_full_disk_leaves_no_result_table(tmp_path):
    result = nemclear.clear(three_units())
    with (
        pytest.raises(OSError, match="cannot be written") as raised,
        limit_file_size(3000),
        nemclear.ResultWriter(tmp_path) as writer,
    ):
        for _ in range(200):
            writer.write(result)
    assert Path(raised.value.filename).parent == tmp_path and snapshot_files(tmp_path) == {}


def test_full_disk_leaves_the_previous_workbook(tmp_path):
    nemclear.write_case(three_units(), tmp_path / "case.xlsx")
    before = snapshot_files(tmp_path)
    with pytest.raises(OSError, match=r"case\.xlsx: cannot be written"), limit_file_size(5000):
        nemclear.write_case(three_units(), tmp_path / "case.xlsx")
    assert snapshot_files(tmp_path) == before


def test_full_disk_leaves_no_truncated_programme(tmp_path):
    with pytest.raises(OSError, match=r"p\.lp: cannot be written"), limit_file_size(200):
        nemclear.write_programme(three_units(), tmp_path / "p.lp")
    assert snapshot_files(tmp_path) == {}


@pytest.mark.parametrize("failing_index", range(7))
def test_failed_rename_rolls_back(tmp_path, monkeypatch, failing_index):
    write_files(tmp_path, "first")
    before, replace, indices = snapshot_files(tmp_path), Path.replace, iter(range(99))

    def replace_or_fail(source, destination):
        if next(indices) == failing_index:
            raise PermissionError(errno.EACCES, "open in another program")
        return replace(source, destination)

    monkeypatch.setattr(Path, "replace", replace_or_fail)
    with pytest.raises(nemclear.InputError, match="cannot be written: open in another program"):
        write_files(tmp_path, "second")
    assert snapshot_files(tmp_path) == before
    write_files(tmp_path, "third")


def test_killed_commit_leaves_no_mixture_and_no_lock(tmp_path):
    write_files(tmp_path, "first")
    killed = subprocess.run([sys.executable, "-c", KILLED_COMMIT, tmp_path], env=child_environment())
    assert killed.returncode == 9
    assert {path.name: path.read_text() for path in tmp_path.glob("*.csv")} == dict.fromkeys(
        NAMES[1:], "second"
    )
    write_files(tmp_path, "third")
    assert [(tmp_path / name).read_text() for name in NAMES] == ["third"] * 3


def test_file_created_during_the_run_is_not_replaced(tmp_path):
    with pytest.raises(nemclear.InputError, match=r"prices\.csv"), nemclear.ResultWriter(tmp_path):
        (tmp_path / "prices.csv").write_text("user data")
    assert [(path.name, path.read_text()) for path in tmp_path.glob("*.csv")] == [("prices.csv", "user data")]


@pytest.mark.parametrize("kind", ["directory", "dangling link", "corrupt manifest"])
def test_unverifiable_entry_is_refused(tmp_path, kind):
    if kind == "directory":
        (tmp_path / "a.csv").mkdir()
    elif kind == "dangling link":
        (tmp_path / "a.csv").symlink_to("absent")
    else:
        write_files(tmp_path, "first")
        (tmp_path / ".nemclear" / "manifest").write_text("[")
    with pytest.raises(nemclear.InputError, match=r"a\.csv: this file was not written by nemclear"):
        write_files(tmp_path, "second")


def test_convert_deletes_its_own_stale_table_but_refuses_an_unrelated_one(tmp_path):
    nemclear.write_case(nemclear.demo_case(), tmp_path)
    assert (tmp_path / "customers.csv").exists()
    nemclear.write_case(three_units(), tmp_path)
    assert nemclear.read_case(tmp_path) == three_units()
    (other := tmp_path / "other").mkdir()
    (other / "customers.csv").write_text("name,phone\nAda,1\n")
    before = snapshot_files(other)
    with pytest.raises(nemclear.InputError, match=r"customers\.csv: this file was not written by nemclear"):
        nemclear.write_case(three_units(), other)
    assert snapshot_files(other) == before


@pytest.mark.parametrize("name", ["case.json", "case.xlsx", "tables"])
def test_write_case_refuses_its_input_under_any_path(tmp_path, name):
    nemclear.write_case(three_units(), tmp_path / "real" / name)
    (tmp_path / "link").symlink_to("real")
    with pytest.raises(nemclear.InputError, match="this file is an input"):
        nemclear.write_case(tmp_path / "real" / name, tmp_path / "link" / name)
    # A case in memory has no input file, so a program can read, change and write one path.
    nemclear.write_case(nemclear.read_case(tmp_path / "real" / name), tmp_path / "real" / name)


def test_settings_and_programme_refuse_their_inputs(tmp_path):
    (tmp_path / "fitted.toml").write_text("[regions.R]\nuncertainty.load = { sigma_mw = 5 }  # A comment.")
    (tmp_path / "curve.toml").write_text('uncertainty_file = "fitted.toml"')
    (tmp_path / "case.lp").write_text(three_units().model_dump_json())
    before = snapshot_files(tmp_path)
    with pytest.raises(nemclear.InputError, match=r"fitted\.toml: this file is an input"):
        nemclear.write_reserve_settings(tmp_path / "curve.toml", tmp_path / "fitted.toml")
    with pytest.raises(nemclear.InputError, match=r"case\.lp: this file is an input"):
        nemclear.write_programme(tmp_path / "case.lp", tmp_path / "case.lp")
    assert snapshot_files(tmp_path) == before
