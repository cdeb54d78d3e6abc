import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("NEMCLEAR_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Tests leave the user's cache alone."""
    os.environ["NEMCLEAR_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real market data, which is not part of the project."""
    if not DATA.is_dir():
        pytest.skip(f"no real market data at {DATA}; set NEMCLEAR_DATA")
    return DATA


@pytest.fixture(scope="session")
def nemde_path(data_dir):
    return data_dir / "nemde" / "NEMSPDOutputs_2019011009700.loaded"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if (
        report.skipped
        and os.environ.get("NEMCLEAR_FORBID_SKIPS")
        and "requires root" not in str(report.longrepr)
    ):
        report.outcome, report.longrepr = "failed", f"skipped although the data is present: {report.longrepr}"
    return report
