"""The tables and columns of a case, and their aliases in AEMO's MMS tables, NEMOSIS and nempy."""

from dataclasses import replace

from nemclear.clearing import case as models
from nemclear.clearing.case import SERVICES
from nemclear.clearing.case.offers import MAX_BANDS
from nemclear.clients.io.tables.columns import Column, normalize_name
from nemclear.clients.io.tables.rows import list_scalar_fields
from nemclear.ordc.base.frozen import Frozen

SETTINGS = "case"
# AEMO and nempy keep an offer's prices in one table and its MW in another.
OFFER_PRICES, OFFER_VOLUMES = "offer_prices", "offer_volumes"
DISTRIBUTION_FACTOR = "distribution_loss_factor"
DIRECTIONS = ("forward", "reverse")
# One band too many is read, so that it is rejected and not ignored.
BANDS = range(1, MAX_BANDS + 2)
LINK_FIELDS = [f for f in list_scalar_fields(models.Interconnector) if not f.path[0].endswith("_offer")]


def _list_columns(model: type[Frozen]) -> list[Column]:
    return [field.column for field in list_scalar_fields(model)]


_BAND_COLUMNS = [
    Column(f"{name}_{band}", required=False, aliases=(name,) if band == 1 else (), dash_is_zero=True)
    for band in BANDS
    for name in ("price", "mw")
]

COLUMNS = {
    SETTINGS: [Column("setting", "text"), Column("value", "text", blanks=True)],
    "regions": _list_columns(models.Region),
    "units": _list_columns(models.Unit),
    "offers": [
        Column("unit", "text"),
        *_list_columns(models.Offer)[:1],
        *_BAND_COLUMNS,
        *_list_columns(models.Offer)[1:],
    ],
    "customers": _list_columns(models.Customer),
    "interconnectors": [field.column for field in LINK_FIELDS],
    "losses": [Column("interconnector", "text"), Column("flow_mw"), Column("loss_mw")],
    "link_offers": [
        Column("interconnector", "text"),
        Column("direction", "text"),
        *_BAND_COLUMNS,
        *_list_columns(models.LinkOffer),
    ],
    "constraints": _list_columns(models.Constraint),
    "constraint_factors": [
        Column("constraint", "text"),
        *(Column(name, "text", required=False) for name in ("unit", "region", "interconnector", "service")),
        Column("factor"),
    ],
    "rhs_terms": [
        *(Column(name, "text", required=False) for name in ("constraint", "equation")),
        *(replace(column, blanks=True) for column in _list_columns(models.RhsTerm)),
        Column("branch", "text", required=False),
    ],
    "rhs_values": [Column("kind", "text"), Column("name", "text", blanks=True), Column("value")],
}

_TABLE_ALIASES = {
    "case": ("settings",),
    "regions": ("demand", "DISPATCHREGIONSUM"),
    "units": ("generators", "unit_info", "DUDETAILSUMMARY"),
    "offers": ("bids",),
    OFFER_PRICES: ("price_bids", "BIDDAYOFFER", "BIDDAYOFFER_D"),
    OFFER_VOLUMES: ("volume_bids", "BIDPEROFFER", "BIDPEROFFER_D", "BIDOFFERPERIOD"),
}
_COMMON_ALIASES = {
    "unit": ("DUID", "unit_id"),
    "region": ("REGIONID",),
    "interconnector": ("INTERCONNECTORID",),
    "constraint": ("CONSTRAINTID", "GENCONID", "set"),
    "service": ("BIDTYPE",),
    "participant": ("PARTICIPANTID",),
    "factor": ("coefficient",),
}
_BID_ALIASES = {
    "max_mw": ("MAXAVAIL", "capacity", "availability"),
    "ramp_up_mw_per_hour": ("ROCUP (MW/min)", "ramp_up_rate"),
    "ramp_down_mw_per_hour": ("ROCDOWN (MW/min)", "ramp_down_rate"),
    **{f"price_{n}": (f"PRICEBAND{n}", f"band_{n}_price") for n in BANDS},
    **{f"mw_{n}": (f"BANDAVAIL{n}", f"band_{n}_mw", f"volume_{n}", f"quantity_{n}") for n in BANDS},
}
_OFFER_ALIASES = _BID_ALIASES | {
    "side": ("DIRECTION", "dispatch_type"),
    "fixed_mw": ("FIXEDLOAD",),
    "trapezium_enablement_min_mw": ("ENABLEMENTMIN",),
    "trapezium_low_breakpoint_mw": ("LOWBREAKPOINT",),
    "trapezium_high_breakpoint_mw": ("HIGHBREAKPOINT",),
    "trapezium_enablement_max_mw": ("ENABLEMENTMAX",),
}
_COLUMN_ALIASES: dict[str, dict[str, tuple[str, ...]]] = {
    "regions": {"id": ("REGIONID", "region"), "demand_mw": ("TOTALDEMAND", "demand")},
    "units": {
        "id": ("DUID", "unit", "unit_id"),
        "kind": ("DISPATCHTYPE",),
        "initial_mw": ("initial_output",),
        "forecast_mw": ("UIGF",),
        "agc_on": ("AGCSTATUS",),
        "scada_ramp_up_mw_per_hour": ("scada_ramp_up_rate",),
        "scada_ramp_down_mw_per_hour": ("scada_ramp_down_rate",),
        "fast_start_min_load_mw": ("MINIMUMLOAD", "min_loading"),
        "fast_start_t1_minutes": ("T1", "mode_one_length"),
        "fast_start_t2_minutes": ("T2", "mode_two_length"),
        "fast_start_t3_minutes": ("T3", "mode_three_length"),
        "fast_start_t4_minutes": ("T4", "mode_four_length"),
        "fast_start_state_mode": ("current_mode",),
        "fast_start_state_minutes": ("time_in_current_mode",),
        "loss_factor": ("TRANSMISSIONLOSSFACTOR", "MLF"),
        "registered_mw": ("REGISTEREDCAPACITY",),
    },
    "offers": _OFFER_ALIASES,
    OFFER_PRICES: _OFFER_ALIASES | {f"price_{n}": (*_BID_ALIASES[f"price_{n}"], str(n)) for n in BANDS},
    OFFER_VOLUMES: _OFFER_ALIASES | {f"mw_{n}": (*_BID_ALIASES[f"mw_{n}"], str(n)) for n in BANDS},
    "interconnectors": {
        "id": ("INTERCONNECTORID", "interconnector"),
        "from_region": ("REGIONFROM",),
        "to_region": ("REGIONTO",),
        "min_mw": ("min", "IMPORTLIMIT"),
        "max_mw": ("max", "EXPORTLIMIT"),
        "initial_mw": ("METEREDMWFLOW",),
        "losses_from_share": ("FROMREGIONLOSSSHARE",),
    },
    "losses": {"flow_mw": ("MWBREAKPOINT", "break_point")},
    "link_offers": _BID_ALIASES,
    "constraints": {
        "id": ("constraint", *_COMMON_ALIASES["constraint"]),
        "sense": ("CONSTRAINTTYPE", "type"),
    },
}
VALUE_ALIASES = {
    "kind": {"bidirectional": "battery"},
    "side": {"gen": "generation", "generator": "generation"},
    "service": {f"{normalize_name(name)}ec": name for name in SERVICES if name.endswith("s")},
}


def _add_aliases(table: str, column: Column) -> Column:
    aliases = (_COMMON_ALIASES | _COLUMN_ALIASES.get(table, {})).get(column.name, ())
    is_price = column.name.startswith("price_") or column.name.endswith("_price")
    return replace(column, aliases=(*column.aliases, *aliases), measure="$/MWh" if is_price else "")


_INPUT_COLUMNS = COLUMNS | {
    "units": [*COLUMNS["units"], Column(DISTRIBUTION_FACTOR, required=False, aliases=("DLF",))],
    OFFER_PRICES: COLUMNS["offers"],
    OFFER_VOLUMES: COLUMNS["offers"],
}
# `COLUMNS` are what is written. These, with aliases and a few more tables and columns, are what is read.
READ_COLUMNS = {table: [_add_aliases(table, c) for c in columns] for table, columns in _INPUT_COLUMNS.items()}
# The canonical name of a table, by each of its normalised names.
TABLE_NAMES = {
    normalize_name(name): table for table in READ_COLUMNS for name in (table, *_TABLE_ALIASES.get(table, ()))
}
