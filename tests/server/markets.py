"""A market small enough to clear by hand."""

from nemclear import Case


def two_units_data(demand_mw=120):
    """Up to 100 MW costs $10, the next 50 cost $80, and the last 50 cost $300."""
    return {
        "interval_end": "2026-01-15T17:05:00+10:00",
        "regions": [{"id": "SA1", "demand_mw": demand_mw}],
        "units": [
            {"id": "WIND", "region": "SA1", "offers": [{"prices": [10], "mw": [100]}]},
            {"id": "GAS", "region": "SA1", "offers": [{"prices": [80, 300], "mw": [50, 50]}]},
        ],
    }


def two_units(demand_mw=120):
    return Case.parse(two_units_data(demand_mw))


def _spoiled(*place, value):
    data = target = two_units_data()
    for key in place[:-1]:
        target = target[key]
    target[place[-1]] = value
    return data


_MARGINS = {"confidences": [0.9, 0.99], "margins_mw": [200, 100]}
BAD_CASES = {
    "units[1].region": _spoiled("units", 1, "region", value="SA2"),
    "regions[0].demand_mw": _spoiled("regions", 0, "demand_mw", value=float("nan")),
    "units[1].offers[0].prices[1]": _spoiled("units", 1, "offers", 0, "prices", value=[300, 80]),
    "units[1].id": _spoiled("units", 1, "id", value="WIND"),
    "reserve.regions.SA1.uncertainty.load.margins_mw[1]": _spoiled(
        "reserve", value={"regions": {"SA1": {"uncertainty": {"load": _MARGINS}}}}
    ),
}
