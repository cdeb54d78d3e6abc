from nemclear.clearing.case import Case


def three_units(**region):
    """AEMO's worked example for an hour: 15 MW of demand, and three 20 MW units that can add 20, 10 and 5."""
    plant = {"A": (5, 20), "B": (20, 10), "C": (40, 5)}
    units = [
        {
            "id": name,
            "region": "R",
            "technology": "gas" if name == "C" else "coal",
            "offers": [{"prices": [price], "mw": [20], "ramp_up_mw_per_hour": 2 * half_hour_mw}],
        }
        for name, (price, half_hour_mw) in plant.items()
    ]
    return Case.parse(
        {
            "interval_end": "2026-01-15T17:00:00+10:00",
            "interval_minutes": 60,
            "regions": [{"id": "R", "demand_mw": 15}],
            "units": units,
            "rules": {"price_cap": 15_000, "ramp_limits": False},
            "reserve": {
                "regions": {
                    "R": {"expected_ramp_mw": 10, "largest_risk_mw": 15, "second_risk_mw": 0} | region
                }
            },
        }
    )
