import sys

import pytest

from nemclear import NemclearError
from nemclear.clients.extras import is_extra_installed, require_extra


def test_missing_extra_error_gives_install_command(monkeypatch):
    assert is_extra_installed("excel")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert not is_extra_installed("excel")
    with pytest.raises(NemclearError, match="'excel' extra: pip install openpyxl defusedxml"):
        require_extra("excel")
