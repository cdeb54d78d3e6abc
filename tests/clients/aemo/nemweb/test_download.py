"""One file's way from the site, through each fault."""

import random

import pytest

from nemclear.clients.aemo.nemweb import download
from nemclear.ordc.base.errors import NemclearError
from tests.clients.aemo.mms.reports import zipped
from tests.clients.aemo.nemweb.mirror import table_path

PATH = table_path("DISPATCHPRICE", "2024-08")
CONTENT = zipped({"a.bin": random.Random(0).randbytes(500)})


@pytest.fixture
def get(site):
    site.put(PATH, CONTENT)
    return lambda: site.fetch("2024-08-15", tables=["DISPATCHPRICE"])


def arrives(get):
    return [file.read_bytes() for file in get().files] == [CONTENT]


def test_passing_faults_are_retried(site, get):
    site.listing_faults += ["page", "cut", 500]
    site.faults += [503, "page", "cut"]
    assert arrives(get)


@pytest.mark.parametrize("status", [403, 429])
def test_throttling_doubles_the_wait(site, get, waits, status):
    site.listing_faults += [status]
    site.faults += [status] * 6
    assert arrives(get)
    assert waits == [1, 1, 2, 4, 8, 16, 32]


def test_the_wait_that_the_site_asks_for_is_kept_within_reason(site, get, waits):
    site.faults += [(429, {"Retry-After": text}) for text in ("30", "86400", "soon")]
    assert arrives(get)
    assert waits == [30, 300, 4]


@pytest.mark.parametrize(("fault", "requests"), [("page", 4), (503, 4), (403, 9), (401, 1)])
def test_a_lasting_fault_leaves_no_zip(site, get, fault, requests):
    site.faults += [fault] * 20
    with pytest.raises(NemclearError, match=r"cannot download .*Run again"):
        get()
    assert (20 - len(site.faults), list(site.out.glob("*.zip*"))) == (requests, [])


def test_a_line_that_keeps_dropping_sends_each_byte_once(site, get):
    site.faults += ["cut"] * 10
    assert arrives(get)
    assert site.sent_bytes == len(CONTENT)


def test_the_next_run_resumes_a_broken_download(site, get):
    site.faults += ["cut", "cut", 401]
    with pytest.raises(NemclearError):
        get()
    assert list(site.out.glob("PUBLIC*")) == []
    assert get().size_bytes == len(CONTENT) - 80
    assert arrives(get)
    assert site.sent_bytes == len(CONTENT)


@pytest.mark.parametrize("begun", [b"of an older file", CONTENT, CONTENT + bytes(70_000)], ids=len)
@pytest.mark.parametrize("has_ranges", [True, False])
def test_whatever_a_broken_download_left_the_file_is_right(site, get, begun, has_ranges):
    site.has_ranges = has_ranges
    site.out.mkdir()
    (site.out / f".{PATH.rpartition('/')[2]}.partial").write_bytes(begun)
    assert arrives(get)
    assert list(site.out.glob(".*.partial")) == []


def test_a_held_file_that_was_cut_short_is_fetched_again(get):
    get().files[0].write_bytes(CONTENT[:100])
    assert arrives(get)


@pytest.mark.parametrize("linked", ["%23", "%2523", "#"])
@pytest.mark.parametrize("served", ["%23", "%2523"])
def test_either_spelling_of_the_hash_is_found_and_remembered(site, get, linked, served):
    site.linked_hash, site.served_hash = linked, served
    site.put(table_path("DISPATCHPRICE", "2024-08", part=2))
    names = [f"PUBLIC_ARCHIVE#DISPATCHPRICE#FILE0{part}#202408010000.zip" for part in (1, 2)]
    assert [file.name for file in get().files] == names
    assert sum("FILE02" in path for path in site.asked) == 1


def test_a_listed_file_that_has_gone_is_missing(site, get):
    site.faults += [404, 404]
    assert get()[1:] == ([], 0, [f"{PATH.rpartition('/')[2]}, though it is listed"])


def test_an_oversized_download_is_stopped(get, monkeypatch):
    monkeypatch.setattr(download, "MAX_DOWNLOAD_BYTES", 50)
    with pytest.raises(NemclearError, match="is over"):
        get()


def test_damaged_zip_with_other_content_is_not_replaced(get):
    (path,) = get().files
    path.write_bytes(other_content := zipped({"mine.txt": "user data"})[:40])
    with pytest.raises(NemclearError, match="nor a truncated download, so it is not replaced"):
        get()
    assert path.read_bytes() == other_content
