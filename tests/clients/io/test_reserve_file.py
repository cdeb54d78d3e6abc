import pytest

from nemclear import InputError, read_reserve_settings

FITTED = """
fitted_until = 2025-01-01T00:00:00+10:00
[[regions.SA1.uncertainty_bins]]
uncertainty.wind = { sigma_mw = 50 }
[[regions.VIC1.uncertainty_bins]]
uncertainty.wind = { sigma_mw = 70 }
"""


@pytest.fixture
def read_settings(tmp_path):
    (tmp_path / "fitted.toml").write_text(FITTED)

    def read_settings(text, encoding="utf-8"):
        (tmp_path / "reserve.toml").write_text(text, encoding=encoding)
        return read_reserve_settings(tmp_path / "reserve.toml")

    return read_settings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_minimal_settings_are_read_in_each_encoding(read_settings, encoding):
    text = """
        incentive_price = 8000
        interconnector_sharing = false
        [regions.SA1]
        expected_ramp_mw = 600
        largest_risk_mw = 220
        uncertainty.load = { sigma_mw = 240 }
    """
    settings = read_settings(text, encoding)
    assert not settings.interconnector_sharing
    assert settings.regions["SA1"].uncertainty["load"].sigma_mw == 240


def test_listed_regions_take_uncertainty_from_fitted_file(read_settings):
    settings = read_settings('uncertainty_file = "fitted.toml"\n[regions.SA1]\nrert_mw = 5')
    (region,) = settings.regions.values()
    assert (region.rert_mw, region.uncertainty_bins[0].uncertainty["wind"].sigma_mw) == (5, 50)
    assert settings.fitted_until.year == 2025


def test_all_fitted_regions_are_used_if_none_is_listed(read_settings):
    assert read_settings('uncertainty_file = "fitted.toml"').regions.keys() == {"SA1", "VIC1"}


def test_inline_uncertainty_overrides_fitted_file(read_settings):
    settings = read_settings('uncertainty_file = "fitted.toml"\n[regions.SA1]\nuncertainty.load.sigma_mw = 1')
    assert settings.regions["SA1"].uncertainty_bins == ()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "incentive_prise = 1",
            "reserve.toml: incentive_prise: unknown name; did you mean 'incentive_price'",
        ),
        ('uncertainty_fle = "x"', "did you mean 'uncertainty_file'"),
        ("uncertainty_file = 3", "expected a path"),
        ('uncertainty_file = "gone.toml"', "gone.toml: no such file"),
        ('uncertainty_file = "fitted.toml"\n[regions.TAS1]', "regions.TAS1: fitted.toml has no such region"),
        ("", "holds no settings"),
    ],
)
def test_invalid_settings_error_names_cause(read_settings, text, message):
    with pytest.raises(InputError, match=message):
        read_settings(text)
