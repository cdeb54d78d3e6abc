"""The columns that are read, against AEMO's data models, and what happens without each."""

import re
from itertools import zip_longest

import pandas as pd
import pytest

from nemclear.clients.aemo.mms.catalogue import TABLES, column_kind
from nemclear.clients.aemo.mms.columns import COLUMNS, column_names
from nemclear.ordc.base.errors import InputError
from tests.clients.aemo.mms_cases.market import DAY, NOON, Market
from tests.clients.aemo.mms_cases.whole_market import table_of, whole_market

# In AEMO's reports but not in its list of the data model's columns.
UNLISTED = {("BIDDAYOFFER", "FIRSTDISPATCH"), ("PDPASA_REGIONSOLUTION", "RUNTYPE")}
# Text in the data model, which holds only digits; and the reverse.
DIGITS = {"DISPATCHINTERVAL", "PERIODID", "PREDISPATCHSEQNO", "VOLTLEVEL", "DYNAMICRHS"}
# Each of these stands in for a table of the whole market. The offers have that table's columns.
STAND_INS = {
    *("BIDDAYOFFER", "BIDPEROFFER", "MNSP_PEROFFER"),
    *("DISPATCH_UNIT_SCADA", "P5MIN_UNITSOLUTION", "PREDISPATCHREGIONSUM", "PRICE_AND_DEMAND"),
    *("FPP_CONTRIBUTION_FACTOR", "FPP_FCAS_SUMMARY"),
}


@pytest.fixture(scope="module")
def data_models(data_dir):
    listed = pd.read_csv(data_dir / "nemweb" / "mms-columns.csv.xz")
    listed = listed.replace({"table": {"BIDOFFERPERIOD": "BIDPEROFFER"}})
    listed = listed[listed["table"].isin(list(TABLES))]
    ours = [TABLES[t].renamed.get(c, c) for t, c in zip(listed["table"], listed["column"], strict=True)]
    return listed.assign(column=ours)


def test_every_column_that_is_read_is_in_aemos_data_model(data_models):
    read = {(name, column) for name, table in TABLES.items() for column in (*table.keys, *column_names(name))}
    read = {(table, column) for table, column in read if table != "PRICE_AND_DEMAND"}
    assert read - set(zip(data_models["table"], data_models["column"], strict=True)) == UNLISTED


def test_every_column_of_those_tables_gets_the_type_that_aemo_gives_it(data_models):
    for column, stated in data_models[["column", "type"]].drop_duplicates().to_numpy():
        kinds = (
            {"code", "text"}
            if "char" in stated
            else {"time"}
            if re.search("date|time", stated)
            else {"number"}
        )
        assert column_kind(column) in kinds or column in DIGITS, column


def without(folder, absent):
    """The case, if there is one, and all that is said of it."""
    market = whole_market(folder)
    for heading, rows in market.tables.items():
        for row in rows:
            for table, column in absent:
                if table == table_of(heading):
                    row.pop(column, None)
    try:
        (interval,) = market.history()
    except InputError as error:
        return None, [str(error)]
    return interval.case, interval.approximations


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return without(tmp_path_factory.mktemp("whole"), ())


def columns(fixed_effect):
    return [
        [(table, name) for group in groups if bool(group.without) == fixed_effect for name in group.names]
        for table, groups in COLUMNS.items()
        if table not in STAND_INS
    ]


def test_the_whole_market_has_every_table_and_lacks_nothing(tmp_path, whole):
    assert set(map(table_of, whole_market(tmp_path).tables)) == TABLES.keys() - STAND_INS | {"BIDDAYOFFER"}
    assert [note for note in whole[1] if "--table" in note] == []


@pytest.mark.parametrize("absent", list(zip_longest(*columns(fixed_effect=True))), ids=lambda absent: "")
def test_a_column_with_a_stand_in_is_named_under_its_table(tmp_path, absent):
    """One column of each table at a time."""
    absent = list(filter(None, absent))
    case, notes = without(tmp_path, absent)
    assert case is not None
    for table, column in absent:
        assert any(f"{table} lacks columns." in note and f"Without {column}," in note for note in notes), (
            column
        )


@pytest.mark.parametrize(
    ("heading", "row", "said"),
    [
        ("DISPATCH,UNIT_SCADA", {"SETTLEMENTDATE": NOON, "DUID": "COAL"}, "Without SCADAVALUE"),
        (
            "P5MIN,UNITSOLUTION",
            {"RUN_DATETIME": NOON, "INTERVAL_DATETIME": NOON, "DUID": "COAL"},
            "Without AVAILABILITY",
        ),
        (
            "PREDISPATCH,REGION_SOLUTION",
            {"PREDISPATCHSEQNO": 1, "DATETIME": NOON, "REGIONID": "NSW1"},
            "Without LASTCHANGED",
        ),
    ],
)
def test_a_table_that_lacks_what_it_is_read_for_goes_unused(tmp_path, heading, row, said):
    market = Market(tmp_path)
    (before,) = market.history()
    market.add(heading, **row)
    (after,) = market.history()
    assert after.case == before.case
    assert any(f"{table_of(heading)} lacks columns. {said}" in note for note in after.approximations)


def test_rebids_without_their_times_are_refused(tmp_path):
    market = Market(tmp_path)
    (daily,), (periodic,) = market.tables.pop("BID,BIDDAYOFFER_D"), market.tables.pop("BID,BIDPEROFFER_D")
    market.add("YESTBID,BIDDAYOFFER", **daily)
    market.add("YESTBID,BIDPEROFFER", **periodic, SETTLEMENTDATE=DAY, PERIODID=1)
    with pytest.raises(InputError, match="BIDDAYOFFER has no OFFERDATE"):
        market.history()


def one_of_each_family(found):
    """Bands differ only in their number, and FCAS columns in their service."""
    families = {(t, re.sub(r"^(RAISE|LOWER)(\d+SEC|5MIN|REG)|(?<=\D)\d+$", "#", c)): (t, c) for t, c in found}
    return list(families.values())


@pytest.mark.parametrize(
    ("table", "column"), [pair for found in columns(fixed_effect=False) for pair in one_of_each_family(found)]
)
def test_any_other_column_is_named_or_changes_nothing(tmp_path, whole, table, column):
    case, notes = without(tmp_path, [(table, column)])
    assert case == whole[0] or any(table in note and column in note for note in set(notes) - set(whole[1]))
