from datetime import datetime, timedelta

import pandas as pd
import pytest
from pytest import approx

from nemclear.clients.aemo.mms_cases.forecasts import Forecasts
from nemclear.clients.aemo.mms_cases.window import Window
from nemclear.clients.studies.calibration.fit import fit_uncertainty
from nemclear.ordc.base.errors import InputError

COLUMNS = {"load": "TOTALDEMAND", "solar": "SS_SOLAR_AVAILABILITY", "wind": "SS_WIND_AVAILABILITY"}


@pytest.fixture
def path(data_dir):
    return data_dir / "mms" / "2025-01" / "DISPATCHREGIONSUM-0.parquet"


@pytest.mark.parametrize("day", [2, 20])
def test_fit_without_predispatch_uses_same_forecast_as_cases(path, day):
    made = datetime.fromisoformat(f"2025-01-{day:02}T16:00")
    end = made + timedelta(minutes=30)
    fit = fit_uncertainty(path, since=f"{end.isoformat()}+10:00", until=f"2025-01-{day:02}T23:00+10:00")
    assert "errors of a stand-in" in fit.settings.fit_warnings[0]
    expected = Forecasts(Window([path], [made])).changes(made)[0]["NSW1"]
    actual = pd.read_parquet(path).query("REGIONID == 'NSW1'").set_index("SETTLEMENTDATE")
    for source, column in COLUMNS.items():
        error_mw = actual[column][end] - actual[column][made] - expected.get(column, 0)
        assert fit.histories["NSW1", 30].errors_mw[source][0] == approx(error_mw, abs=0.01)


def test_persistence_forecast_needs_more_than_one_day(path):
    with pytest.raises(InputError, match=r"no P5MIN_REGIONSOLUTION.*more than a day of DISPATCHREGIONSUM"):
        fit_uncertainty(path, until="2025-01-01T23:00+10:00")
