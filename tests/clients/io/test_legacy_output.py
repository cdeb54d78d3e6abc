"""Directories that version 0.1.0 wrote, which have no manifest.

legacy_output.json was recorded from that version: each file's modification time in seconds after the first
file's, and the start of its content.
"""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

from nemclear import InputError, read_case, write_case
from nemclear.clients.io.output_directory import open_output_directory
from tests.clearing.sweep.markets import three_units
from tests.clients.io.builders import snapshot_files
from tests.compatibility.runs import SAMPLES

RECORDED = json.loads(Path(__file__).with_name("legacy_output.json").read_text())
START_SECONDS = 1.7e9


def restore_output(directory, command):
    for name, (offset_seconds, content) in RECORDED[command].items():
        (directory / name).write_text(content)
        set_modification_time(directory / name, offset_seconds)
    return list(RECORDED[command])


def set_modification_time(path, offset_seconds):
    os.utime(path, (START_SECONDS + offset_seconds,) * 2)


def replace_files(directory, names):
    with open_output_directory(directory, names) as output:
        for name in names:
            output.stage(name).write_text("new")


@pytest.mark.parametrize("command", RECORDED)
def test_unmodified_output_is_replaced_and_backed_up(tmp_path, command):
    names = restore_output(tmp_path, command)
    before = snapshot_files(tmp_path)
    replace_files(tmp_path, names)
    replace_files(tmp_path, names)
    assert {(tmp_path / name).read_text() for name in names} == {"new"}
    (backup,) = tmp_path.glob(".nemclear/backup-*")
    assert {path.name: path.read_bytes() for path in backup.iterdir()} == {n: before[n][0] for n in names}


@pytest.mark.parametrize("command", [command for command, files in RECORDED.items() if len(files) > 1])
def test_file_edited_an_hour_later_is_refused_by_name(tmp_path, command):
    for edited_name in RECORDED[command]:
        names = restore_output(tmp_path, command)
        set_modification_time(tmp_path / edited_name, 3600)
        with pytest.raises(InputError) as raised:
            replace_files(tmp_path, names)
        assert raised.value.source == str(tmp_path / edited_name)


@pytest.mark.parametrize("fault", ["incomplete set", "other header"])
def test_similar_files_are_refused(tmp_path, fault):
    names = restore_output(tmp_path, "sweep")
    if fault == "incomplete set":
        (tmp_path / "trust.csv").unlink()
    else:
        (tmp_path / "units.csv").write_text("id,region\n")
        set_modification_time(tmp_path / "units.csv", RECORDED["sweep"]["units.csv"][0])
    with pytest.raises(InputError, match="not written by nemclear"):
        replace_files(tmp_path, names)


def test_parquet_output_is_recognised(tmp_path):
    names = []
    for name, (_, header) in list(RECORDED["plant"].items())[:-1]:
        names.append(name.replace(".csv", ".parquet"))
        pd.DataFrame(columns=header.split(",")).to_parquet(tmp_path / names[-1])
        set_modification_time(tmp_path / names[-1], 0)
    replace_files(tmp_path, names)
    assert (tmp_path / "online.parquet").read_text() == "new"


@pytest.mark.parametrize("is_hand_written", [False, True])
def test_case_tables_are_replaced_only_if_convert_wrote_them(tmp_path, is_hand_written):
    directory = shutil.copytree(SAMPLES / "case_tables", tmp_path / "case")
    if is_hand_written:
        with (directory / "units.csv").open("a") as file:
            file.write("\n")
    for path in directory.iterdir():
        set_modification_time(path, 0)
    if is_hand_written:
        with pytest.raises(InputError, match="not written by nemclear"):
            write_case(three_units(), directory)
    else:
        write_case(three_units(), directory)
    assert read_case(directory) == (read_case(SAMPLES / "case_tables") if is_hand_written else three_units())
