import codecs

import pytest

from nemclear import InputError
from nemclear.clients.io.documents import read_toml
from nemclear.clients.io.files import decode_text, read_bytes, write_atomically


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_supported_encodings_decode_identically(tmp_path, encoding):
    path = tmp_path / "a.toml"
    path.write_bytes('name = "Café – 25°"\r\nmw = 5\r'.encode(encoding))
    assert read_toml(path) == {"name": "Café – 25°", "mw": 5}


@pytest.mark.parametrize(
    "data",
    [
        "a\nШлюз".encode("cp1251"),
        "a\n电站".encode("gbk"),
        "é\n".encode() + b"\xe9",
        codecs.BOM_UTF8 + b"\n\xe9",
    ],
)
def test_other_code_pages_are_refused(data):
    with pytest.raises(InputError, match=r"line 2: unknown text encoding .* save the file as UTF-8"):
        decode_text(data)


def test_missing_and_oversized_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_bytes(tmp_path / "absent")
    with pytest.raises(InputError, match="is a directory"):
        read_bytes(tmp_path)
    with (tmp_path / "large").open("wb") as file:
        file.truncate(2**36)
    with pytest.raises(InputError, match="larger than the limit of 64 MB"):
        read_bytes(tmp_path / "large")


def test_failed_atomic_write_keeps_old_file(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("old")
    with pytest.raises(KeyError), write_atomically(path) as temporary_path:
        temporary_path.write_text("half")
        raise KeyError
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.csv", "old")]
