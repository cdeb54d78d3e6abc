import os
from pathlib import Path

import pytest

from tests.compatibility.surfaces import command_line, inputs, python_api, result_files, wire_contract


@pytest.mark.parametrize("surface", [python_api, inputs, wire_contract, command_line, result_files])
def test_nothing_public_is_lost_or_added_unawares(surface):
    path = Path(__file__).parent / "snapshots" / f"{surface.__name__}.txt"
    released, present = set(path.read_text(encoding="utf-8").splitlines()), set(surface())
    assert sorted(released - present) == [], "these were released, and must keep working"
    if os.environ.get("NEMCLEAR_EXTEND_SNAPSHOTS"):
        path.write_text("".join(f"{line}\n" for line in sorted(present)), encoding="utf-8")
    else:
        assert sorted(present - released) == [], "to promise these, run with NEMCLEAR_EXTEND_SNAPSHOTS=1"
