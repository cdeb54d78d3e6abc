"""What stands in for constraints whose definitions are missing."""

import shutil
import sqlite3
from contextlib import closing
from itertools import pairwise
from statistics import fmean

import pytest
from pytest import approx

from nemclear import clear
from nemclear.clients.aemo.nemweb.holdings import DEFINITION_TABLES
from nemclear.clients.aemo.notes import CONSTRAINTS_MISSING
from nemclear.clients.studies.replay.plan import read_history
from tests.clients.aemo.mms.reports import at, report
from tests.clients.aemo.mms_cases.market import NOON, Market
from tests.clients.aemo.mms_cases.whole_market import QNI, VERSION, constrain, sole_link, solution

FLOW = {"SPDICC,": QNI}
COAL = {"SPDCPC,": {"CONNECTIONPOINTID": "NCOAL", "BIDTYPE": "ENERGY"}}


@pytest.fixture
def market(tmp_path):
    market = Market(tmp_path)
    market.tables["PARTICIPANT_REGISTRATION,DUDETAILSUMMARY"][0]["CONNECTIONPOINTID"] = "NCOAL"
    sole_link(market)
    market.add("MARKET_CONFIG,INTERCONNECTORCONSTRAINT", **QNI, **VERSION, IMPORTLIMIT=2300, EXPORTLIMIT=2200)
    limits = {"IMPORTLIMIT": -300, "IMPORTGENCONID": "SOUTH", "EXPORTLIMIT": 200, "EXPORTGENCONID": "NORTH"}
    market.add("DISPATCH,INTERCONNECTORRES", SETTLEMENTDATE=NOON, **QNI, **limits, MWFLOW=40)
    market.region_rows("NSW1")[0]["RAISE6SECLOCALDISPATCH"] = 12
    constrain(market, "NORTH", 200, FLOW)
    return market


@pytest.mark.parametrize(
    ("defined", "marginal_value", "limits_mw"),
    [(True, -5, (-2300, 2200)), (False, 0, (-300, 2200)), (False, -5, (-300, 200.01))],
)
def test_a_published_limit_stays_until_its_constraint_is_defined(market, defined, marginal_value, limits_mw):
    constrain(market, "SOUTH", 300, {"SPDICC,": QNI | {"FACTOR": -1}}, defined, MARGINALVALUE=marginal_value)
    (interval,) = market.history()
    (link,) = interval.case.interconnectors
    assert (link.min_mw, link.max_mw) == approx(limits_mw)
    said = any(note.startswith(CONSTRAINTS_MISSING) for note in interval.approximations)
    assert said == (marginal_value != 0 and not defined)
    assert not any(row.region_factors for row in interval.case.constraints)


def test_published_enablements_stay_while_an_fcas_constraint_is_undefined(market):
    market.bid("COAL", [7], [50], "RAISE6SEC")
    constrain(market, "F_I+NIL_MG_R6", 12, {}, defined=False)
    result = clear(market.history()[0].case)
    assert (result.price("QLD1", "raise_6s"), result.target_mw("COAL", "raise_6s")) == approx((7, 12))


@pytest.mark.parametrize(("lhs", "kept"), [(40, True), (190, False)])
def test_a_constraint_whose_month_lacks_a_table_must_give_aemos_left_hand_side(market, lhs, kept):
    constrain(market, "UNIT", 500, COAL)
    constrain(
        market, "LINE", 250, FLOW, version={"EFFECTIVEDATE": at("2020-03-02T00:00"), "VERSIONNO": 1}, LHS=lhs
    )
    solution(market, "COAL", INITIALMW=150, TOTALCLEARED=150)
    (interval,) = market.history()
    assert ("LINE" in {row.id for row in interval.case.constraints}) == kept
    assert any(note.endswith("terms are left out: LINE.") for note in interval.approximations) != kept


def test_a_header_with_no_terms_is_no_definition(market):
    constrain(market, "EMPTY", -100, {})
    (interval,) = market.history()
    assert [row.id for row in interval.case.constraints] == ["NORTH"]


def test_a_definition_from_before_the_archive_is_not_asked_for(market):
    constrain(market, "OLD", 1, {}, False, {"EFFECTIVEDATE": at("2008-05-26T00:00"), "VERSIONNO": 1})
    (note,) = [note for note in market.history()[0].approximations if note.startswith(CONSTRAINTS_MISSING)]
    assert note.endswith("case files do.")


def test_a_constraint_that_is_new_to_a_later_window_is_found(tmp_path, market):
    constrain(market, "LATER", 90, COAL)
    later = market.tables["DISPATCH,CONSTRAINT"].pop()
    market.save()
    assert [row.id for row in next(read_history(tmp_path)).case.constraints] == ["NORTH"]
    (tmp_path / "more.csv").write_text(report({"DISPATCH,CONSTRAINT": [later]}))
    assert {row.id for row in next(read_history(tmp_path)).case.constraints} == {"NORTH", "LATER"}


@pytest.mark.parametrize(("fixed_load", "rows"), [(120, []), (0, [("$COAL", "=", 120, 380 * 17_500)])])
def test_a_fixed_loading_is_stated_once(tmp_path, fixed_load, rows):
    market = Market(tmp_path)
    market.tables["BID,BIDPEROFFER_D"][0]["FIXEDLOAD"] = fixed_load
    constrain(market, "$COAL", 120, {}, defined=False, version={})
    case = market.history()[0].case
    assert [(row.id, row.sense, row.rhs, row.violation_price) for row in case.constraints] == rows
    assert case.units[0].offer().fixed_mw == (fixed_load or None)


@pytest.mark.parametrize(
    ("name", "factors"),
    [
        ("VSML_ZERO", {"V-S-MNSP1": 1}),
        ("SVML_ZERO", {"V-S-MNSP1": -1}),
        ("TV_ZERO", {"T-V-MNSP1": 1}),
        ("VT_ZERO", {"T-V-MNSP1": -1}),
    ],
)
def test_the_zero_flow_constraints_need_no_definition(tmp_path, name, factors):
    market = Market(tmp_path)
    for region in ("VIC1", "SA1", "TAS1"):
        market.add("DISPATCH,REGIONSUM", SETTLEMENTDATE=NOON, REGIONID=region, TOTALDEMAND=0)
    constrain(market, name, 0, {}, defined=False)
    (row,) = market.history()[0].case.constraints
    assert (row.sense, row.rhs, row.flow_factors, row.violation_price) == ("<=", 0, factors, 1160 * 17_500)


def errors_without(data_dir, file, tables, before):
    """The mean errors of energy and of FCAS prices, with the real tables' older months removed."""
    shutil.copyfile(data_dir / "mms" / "2019-01-10" / "mms.db", file)
    with closing(sqlite3.connect(file)) as database, database:
        for table in tables:
            database.execute(f"DELETE FROM {table} WHERE EFFECTIVEDATE < ?", [before])
    (interval,) = read_history(file)
    assert max(link.max_mw for link in interval.case.interconnectors) <= 1100
    prices = {(row.region, row.service): row.raw_price for row in clear(interval.case).prices}
    errors = {key: abs(prices[key] - price) for key, price in interval.raw_prices.items()}
    return [
        fmean(e for key, e in errors.items() if (key[1] == "energy") == energy) for energy in (True, False)
    ]


def test_more_months_of_the_real_tables_never_give_a_worse_replay(data_dir, tmp_path):
    months = ["2019/02", "2019/01", "2018/12", "2018/07", "2015/01", "2009/07"]
    errors = [
        errors_without(data_dir, tmp_path / f"{n}.db", DEFINITION_TABLES, m) for n, m in enumerate(months)
    ]
    for fewer, more in pairwise(errors):
        assert all(after <= before + 1e-4 for before, after in zip(fewer, more, strict=True))
    assert max(errors[0]) < 0.5
    assert max(errors[-1]) < 1e-4


@pytest.mark.parametrize("table", DEFINITION_TABLES[1:])
def test_real_constraints_that_lack_some_terms_do_no_harm(data_dir, tmp_path, table):
    assert max(errors_without(data_dir, tmp_path / "mms.db", [table], "2018/01")) < 0.1
