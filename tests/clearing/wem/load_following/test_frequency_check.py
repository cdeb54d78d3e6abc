import pytest

from nemclear import Case, InputError, UnitDynamics, check_interval_frequency, clear, with_regulation
from nemclear.clearing.wem.sizing.periods import RequirementPeriod

INERTIAS = {"big": 2000, "gas": 3000, "steam": 2500, "idle": 9000, "island": 7000}
PERIODS = [
    RequirementPeriod(start="06:00", up_mw=40, down_mw=25),
    RequirementPeriod(start="18:00", up_mw=9, down_mw=8),
]


def make_unit(name, mw, price, region="A", **services):
    extra = [{"service": service, "prices": [price / 10], "mw": [size]} for service, size in services.items()]
    return {"id": name, "region": region, "offers": [{"prices": [price], "mw": [mw]}, *extra]}


def make_case(reserve_mw=0, end="2025-01-13T12:00+08:00", regulation=("raise_reg", "lower_reg")):
    """Energy clears as big 300, steam 250, gas 250, island 400."""
    battery = {"id": "battery", "region": "A", "kind": "battery"}
    battery["offers"] = [{"service": "raise_6s", "prices": [1], "mw": [400]}]
    rows = [{"id": "r6", "sense": ">=", "rhs": reserve_mw, "region_factors": {"raise_6s": {"A": 1}}}]
    units = [
        make_unit("big", 300, 10),
        make_unit("steam", 250, 20),
        make_unit("gas", 290, 50, **dict.fromkeys(regulation, 100)),
    ]
    units += [make_unit("idle", 100, 900), make_unit("island", 500, 10, "B"), battery]
    regions = [{"id": "A", "demand_mw": 800}, {"id": "B", "demand_mw": 400}]
    return Case.parse({"interval_end": end, "regions": regions, "units": units, "constraints": rows})


def check_trip(interval, dynamics=INERTIAS, **options):
    return check_interval_frequency(interval, clear(interval), dynamics, **{"regions": ["A"], **options})


def test_only_what_stays_running_in_the_area_counts():
    found = check_trip(make_case(300))
    assert (found.tripped, found.frequency.disturbance.mw) == ("big", pytest.approx(300))
    assert (found.system.load_mw, found.system.inertia_mws) == (800, 5500)
    assert check_trip(make_case(300), regions=[]).tripped == "island"
    assert check_trip(make_case(300), trip="gas").system.inertia_mws == 4500


def test_response_stops_at_the_enabled_reserve():
    enough, short = check_trip(make_case(300)), check_trip(make_case(240))
    assert enough.frequency.holds
    assert (short.system.reserve_mw, short.frequency.holds) == (pytest.approx(240), False)
    # Load relief alone must cover the 60 MW left: the gas turbine's spare 40 MW was not enabled.
    assert short.frequency.trace.hz[-1] == pytest.approx(50 * (1 - 60 / 800) ** (1 / 1.5), abs=0.01)
    assert short.frequency.extra_governor_mw > 2 * (60 - 800 * (1 - (48.75 / 50) ** 1.5)) - 5


def test_condensers_count_and_unlisted_generators_are_named():
    rows = [UnitDynamics(unit=name, inertia_mws=1000, always_online=True) for name in ("idle", "condenser")]
    found = check_trip(make_case(300), rows)
    assert (found.system.inertia_mws, found.unlisted) == (2000, ("big", "steam", "gas"))


def test_invalid_arguments_are_rejected():
    with pytest.raises(InputError, match="did you mean 'steam'"):
        check_trip(make_case(), {"stem": 1000})
    with pytest.raises(InputError, match="'idle' is not generating"):
        check_trip(make_case(), trip="idle")
    with pytest.raises(InputError, match="not this case's"):
        check_interval_frequency(make_case(), clear(make_case(end="2025-01-14T12:00+08:00")), INERTIAS)


@pytest.mark.parametrize(
    "services", [("raise_reg", "lower_reg"), ("load_following_up", "load_following_down")]
)
@pytest.mark.parametrize(
    ("end", "mw"), [("2025-01-13T20:00+10:00", [40, 25]), ("2025-01-13T18:05+08:00", [9, 8])]
)
def test_a_requirement_is_enabled_when_the_case_clears(services, end, mw):
    interval = with_regulation(make_case(end=end, regulation=services), PERIODS, ["A"])
    result = clear(interval)
    assert [result.target_mw("gas", service) for service in services] == pytest.approx(mw)
    assert with_regulation(interval, PERIODS, ["A"]) == interval
