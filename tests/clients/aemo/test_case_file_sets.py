"""Directories and daily zips of case files."""

import pickle
import struct
from zipfile import ZIP_BZIP2, ZIP_DEFLATED, ZipFile

import pytest

from nemclear.clients.aemo.archive import MEGABYTE
from nemclear.clients.aemo.case_file import find_case_files, read_case_file
from nemclear.ordc.base.errors import InputError
from tests.clients.aemo.synthetic_case import SyntheticCase


def make_file_name(number, suffix="00.loaded"):
    return f"NEMSPDOutputs_20250115{number:03}{suffix}"


def make_case_bytes(number):
    return SyntheticCase(f"2025-01-15T04:{5 * number:02}:00+10:00").to_xml()


def write_zip(path, members, method=ZIP_DEFLATED):
    with ZipFile(path, "w", method) as archive:
        for member, data in members.items():
            archive.writestr(member, data)
    return path


def list_end_minutes(intervals):
    return [interval.case.interval_end.minute for interval in intervals]


def test_directory_is_read_in_time_order_through_subdirectories_and_zips(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / make_file_name(4)).write_bytes(make_case_bytes(4))
    (tmp_path / make_file_name(2)).write_bytes(make_case_bytes(2))
    (tmp_path / "notes.txt").write_text("not a case")
    (tmp_path / "settings.xml").write_text("<settings/>")
    others = {
        f"__MACOSX/._{make_file_name(1)}": b"\0",
        "NEMPriceSetter_2025011500100.xml": b"<SolutionAnalysis/>",
    }
    write_zip(
        tmp_path / "day.zip",
        {make_file_name(3): make_case_bytes(3), make_file_name(1): make_case_bytes(1), **others},
    )
    assert list_end_minutes(file.read() for file in find_case_files(tmp_path)) == [5, 10, 15, 20]


def test_a_member_can_be_pickled_or_named_as_a_path(tmp_path):
    day = write_zip(
        tmp_path / "day.zip", {make_file_name(1): b"broken", make_file_name(2): make_case_bytes(2)}
    )
    second = pickle.loads(pickle.dumps(find_case_files(day)[1]))
    assert list_end_minutes([second.read(), read_case_file(str(second))]) == [10, 10]
    with pytest.raises(InputError, match="holds 2 case files"):
        read_case_file(day)
    with pytest.raises(InputError, match="no such file"):
        read_case_file(day / make_file_name(9))


def test_corrupt_member_or_zip_leaves_other_files_readable(tmp_path):
    write_zip(
        tmp_path / "day.zip",
        {make_file_name(1): make_case_bytes(1)[:-30], make_file_name(2): make_case_bytes(2)},
    )
    (tmp_path / "other.zip").write_bytes(b"PK cut short")
    files = {file.member or file.path.name: file for file in find_case_files(tmp_path)}
    assert list_end_minutes([files.pop(make_file_name(2)).read()]) == [10]
    assert sorted(files) == [make_file_name(1), "other.zip"]
    for label, file in files.items():
        with pytest.raises(InputError, match=label):
            file.read()


def test_an_over_constrained_rerun_replaces_the_first_run(tmp_path):
    manual = make_file_name(1, "_MANUALOCD_TOM00_OCD.loaded")
    members = [make_file_name(1), make_file_name(1, "00_OCD.loaded"), manual, make_file_name(2)]
    day = write_zip(tmp_path / "day.zip", dict.fromkeys(members, b""))
    assert [file.member for file in find_case_files(day)] == [manual, make_file_name(2)]


@pytest.mark.parametrize(
    ("size", "method", "cause"),
    [
        (65 * MEGABYTE, ZIP_DEFLATED, "over the limit"),
        (9 * MEGABYTE, ZIP_DEFLATED, "no market data"),
        (9, ZIP_BZIP2, "deflate"),
    ],
)
def test_member_without_a_decompression_bound_is_rejected(tmp_path, size, method, cause):
    with pytest.raises(InputError, match=cause):
        read_case_file(write_zip(tmp_path / "day.zip", {make_file_name(1): bytes(size)}, method))


def test_member_larger_than_its_declared_size_is_rejected(tmp_path):
    day = write_zip(tmp_path / "day.zip", {make_file_name(1): bytes(MEGABYTE)})
    day.write_bytes(day.read_bytes().replace(struct.pack("<I", MEGABYTE), struct.pack("<I", 100)))
    with pytest.raises(InputError, match="damaged"):
        read_case_file(day)


def test_empty_directory_and_missing_path_are_rejected(tmp_path):
    with pytest.raises(InputError, match="holds 0 case files"):
        read_case_file(tmp_path)
    with pytest.raises(InputError, match="no such file or directory"):
        read_case_file(tmp_path / "absent.loaded")
