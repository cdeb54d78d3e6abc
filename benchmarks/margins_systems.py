"""The two systems that the margins benchmark runs."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from nemclear.clearing.wem.commitment.calendar import compute_hours_of_day
from nemclear.ordc.base.market_time import WEM_TIME

Study = dict[str, Any]

_SYNERGY = ("MUJA", "COLLIE", "COCKBURN", "KEMERTON", "KWINANA_GT", "PINJAR", "MUNGARRA", "WEST_KALGOORLIE")
_COGENERATION = ("ALINTA_PNJ", "ALCOA", "TIWEST", "PPP_KCP")
_MUST_RUN = ("MUJA_G7", "MUJA_G8", "COLLIE", "BW1", "BW2", "NEWGEN_KWINANA", *_COGENERATION)
_FOLLOWING = ("KWINANA_GT", "PINJAR", "MUNGARRA", "COCKBURN", "NEWGEN_KWINANA")
_NORTH_COUNTRY = ("BADGINGARRA", "EDWFMAN", "ALINTA_WWF", "MWF")
_TECHNOLOGIES = pd.DataFrame(
    {
        "black_coal": (0.40, 9.2, 1.2, 1.0, 250, 12, 8, 0.008, 0.05, 28, 0.12, 5),
        "gas_ccgt": (0.50, 6.2, 1.3, 0.8, 90, 4, 4, 0.03, 0.03, 14, 0, 4),
        "gas_ocgt": (0.30, 9.0, 2.6, 0, 25, 1, 1, 0.08, 0.02, 7, 0.40, 6),
        "distillate": (0.25, 10.0, 2.0, 0, 10, 0, 0, 0.20, 0.01, 3, 0, 10),
    },
    index=[
        "minimum",
        "rate",
        "no_load",
        "rise",
        "start",
        "up",
        "down",
        "ramp",
        "outage",
        "maintenance",
        "reserve",
        "variable",
    ],
)


def swis(data: Path) -> Study:
    """Real capacities and 2018-19 demand. Every cost, limit and wind or solar trace is synthetic."""
    random = np.random.default_rng(2018)
    plant = pd.read_csv(data / "wem/facilities.csv").query("state == 'Commissioned'")
    demand = pd.read_csv(data / "wem/operational-demand-2018-2022.csv", index_col=2, parse_dates=True)
    demand_mw = demand.loc["2018-07-01 08:00":"2019-07-01 07:30", "Operational.Demand..MW."]
    series = pd.DataFrame({"demand_mw": demand_mw}).tz_localize(WEM_TIME).rename_axis("time")
    sun = np.sin(np.pi * (compute_hours_of_day(pd.DatetimeIndex(series.index)) - 6) / 12.5).clip(0)
    series["rooftop_pv_mw"] = 750 * sun * random.uniform(0.6, 1, len(series) // 48).repeat(48)
    weather = _persistent_noise(random, len(series))
    fleet = []
    for name, technology, mw in plant[["facility", "fuel_tech", "registered_capacity_mw"]].to_numpy():
        if technology in _TECHNOLOGIES:
            fleet.append(_thermal(name, technology, mw, random))
            continue
        wind = (0.38 + 0.25 * weather + 0.12 * _persistent_noise(random, len(series))).clip(0, 1)
        series[name] = mw * {"wind": wind, "solar": sun}.get(technology, 0.6)
        farm = {"id": name, "kind": "renewable", "max_mw": mw, "variable_cost": 25, "certificate_price": 85}
        fleet.append(farm | {"contingency": "north_country" * name.startswith(_NORTH_COUNTRY)})
    battery = {"id": "BATTERY", "kind": "battery", "owner": "Synergy", "max_mw": 50, "storage_mwh": 100}
    fleet.append(
        battery | {"round_trip_efficiency": 0.85, "spinning_reserve_mw": 25, "load_rejection_mw": 25}
    )
    return {
        "provider": "Synergy",
        "fleet": fleet,
        "series": series.reset_index(),
        "fuels": {
            "coal": {"price": 2.6},
            "cogeneration_gas": {"price": 2.88},
            "contract_gas": {"price": 4.5, "daily_limit_gj": 90_000, "backup": "new_gas"},
            "new_gas": {"price": 5.91, "daily_limit_gj": 200_000, "backup": "distillate"},
            "distillate": {"price": 16.58},
        },
        "pipelines": {"dampier_bunbury": {"variable": 0.152, "fixed": 1.381}},
        "requirements": {
            "load_rejection_mw": 120,
            "load_following": 72,
            "unit_share": 0.3,
            "contracts": [{"id": "interruptible", "mw": 67, "discount": 0.01}],
        },
    }


def _persistent_noise(random: np.random.Generator, count: int) -> Any:
    return lfilter([np.sqrt(1 - 0.97**2)], [1, -0.97], random.normal(size=count))


def _thermal(name: str, technology: str, mw: float, random: np.random.Generator) -> dict[str, Any]:
    typical, synergy = _TECHNOLOGIES[technology], name.startswith(_SYNERGY)
    fuel = {"black_coal": "coal", "distillate": "distillate"}.get(technology, "new_gas")
    if fuel == "new_gas" and (synergy or technology == "gas_ccgt"):
        fuel = "contract_gas"
    if name.startswith(_COGENERATION):
        fuel = "cogeneration_gas"
    efficiency = random.uniform(0.95, 1.05) * (0.85 if name.startswith("KWINANA_GT") else 1)
    following = 0.35 * mw * name.startswith(_FOLLOWING)
    return {
        "id": name,
        "owner": "Synergy" if synergy else "Independent",
        "max_mw": mw,
        "min_mw": typical.minimum * mw,
        "fuel": fuel,
        "pipeline": "dampier_bunbury" * fuel.endswith("gas"),
        "heat_rate": typical.rate * efficiency,
        "heat_rate_slope": typical.rise / mw,
        "no_load_gj_per_hour": typical.no_load * mw * efficiency,
        "variable_cost": typical.variable,
        "start_cost": typical.start * mw,
        "min_up_hours": typical.up,
        "min_down_hours": typical.down,
        "ramp_mw_per_minute": typical.ramp * mw,
        "start_minutes": 10 if typical.up <= 1 else None,
        "must_run": name.startswith(_MUST_RUN),
        "forced_outage_rate": typical.outage,
        "maintenance_days": typical.maintenance,
        "spinning_reserve_mw": typical.reserve * mw * synergy,
        "load_rejection_mw": typical.reserve * mw * synergy,
        "load_following_up_mw": following,
        "load_following_down_mw": following,
        "load_following_counts": technology != "gas_ccgt",
    }


def rts_gmlc(data: Path) -> Study:
    """RTS-GMLC (DOE/NREL/Alliance) as one region under WEM rules, with area 1 as the provider.

    Each hour stands for two half-hours. Solar thermal plant and synchronous condensers are left out.
    """

    def hourly(name: str) -> pd.DataFrame:
        return pd.read_csv(data / f"rts-gmlc/DAY_AHEAD_{name}.csv").iloc[:, 4:]

    series = pd.concat([hourly("wind"), hourly("pv"), hourly("hydro")], axis=1)
    series["rooftop_pv_mw"] = hourly("rtpv").sum(axis=1)
    series["demand_mw"] = hourly("regional_Load").sum(axis=1) - series["rooftop_pv_mw"]
    series = series.loc[series.index.repeat(2)].reset_index(drop=True)
    series["time"] = pd.date_range("2020-01-01", periods=len(series), freq="30min", tz=WEM_TIME)
    fleet, fuels, curves = [], {}, []
    for unit in pd.read_csv(data / "rts-gmlc/gen.csv").to_dict("records"):
        common = {
            "id": unit["GEN UID"],
            "owner": f"area_{unit['Bus ID'] // 100}",
            "max_mw": unit["PMax MW"],
        }
        if unit["GEN UID"] in series:
            fleet.append(common | {"kind": "renewable"})
        elif unit["Unit Type"] == "STORAGE":
            efficiency = unit["Storage Roundtrip Efficiency"] / 100
            fleet.append(
                common | {"kind": "battery", "storage_mwh": 150, "round_trip_efficiency": efficiency}
            )
        elif unit["Unit Type"] in ("CT", "CC", "STEAM", "NUCLEAR"):
            fuels[unit["Fuel"]] = {"price": unit["Fuel Price $/MMBTU"] / _GJ_PER_MMBTU}
            fleet.append(common | _rts_thermal(unit))
            curves += _rts_heat_curve(unit)
    requirements = {
        "load_rejection_mw": 120,
        "load_following": [{"start": "00:00", "up_mw": 72, "down_mw": 77}],
    }
    return {
        "provider": "area_1",
        "fleet": fleet,
        "heat_curves": curves,
        "series": series,
        "fuels": fuels,
        "requirements": requirements,
    }


_GJ_PER_MMBTU = 1.055056


def _rts_heat_curve(unit: dict[Any, Any]) -> list[dict[str, Any]]:
    mw = unit["PMax MW"] * np.array([unit[f"Output_pct_{point}"] for point in range(4)])
    btu_per_kwh = [unit["HR_avg_0"], *(unit[f"HR_incr_{point}"] for point in (1, 2, 3))]
    gj_per_hour = np.cumsum(np.diff(mw, prepend=0) * btu_per_kwh) / 1000 * _GJ_PER_MMBTU
    points = zip(mw, gj_per_hour, strict=True)
    return [{"unit": unit["GEN UID"], "mw": at_mw, "gj_per_hour": heat} for at_mw, heat in points]


def _rts_thermal(unit: dict[Any, Any]) -> dict[str, Any]:
    ten_minutes_mw = 10 * unit["Ramp Rate MW/Min"] * (unit["Unit Type"] != "NUCLEAR")
    services = ("spinning_reserve", "load_rejection", "load_following_up", "load_following_down")
    return {f"{service}_mw": ten_minutes_mw for service in services} | {
        "min_mw": unit["PMax MW"] * unit["Output_pct_0"],
        "fuel": unit["Fuel"],
        "variable_cost": unit["VOM"],
        "start_cost": unit["Start Heat Warm MBTU"] * unit["Fuel Price $/MMBTU"]
        + unit["Non Fuel Start Cost $"],
        "shutdown_cost": unit["Non Fuel Shutdown Cost $"],
        "min_up_hours": unit["Min Up Time Hr"],
        "min_down_hours": unit["Min Down Time Hr"],
        "ramp_mw_per_minute": unit["Ramp Rate MW/Min"],
        "start_minutes": 10 if unit["Unit Type"] == "CT" else None,
        "must_run": unit["Unit Type"] == "NUCLEAR",
        "forced_outage_rate": unit["FOR"],
        "repair_hours": unit["MTTR Hr"],
        "maintenance_days": 7 * unit["Scheduled Maint Weeks"],
    }
