"""The offers of market links such as Basslink."""

from collections.abc import Collection
from datetime import datetime

from nemclear.clearing.case import Constraint, Penalties
from nemclear.clients.aemo.mms.bid_types import BAND_PRICES, BAND_SIZES
from nemclear.clients.aemo.mms_cases.equations import FIXED_PREFIX
from nemclear.clients.aemo.mms_cases.link_bids import link_bids
from nemclear.clients.aemo.mms_cases.rows import Row, iter_rows
from nemclear.clients.aemo.mms_cases.window import Window


class MarketLinks:
    """Each is two one-way links. One whose ways MNSP_INTERCONNECTOR does not list is left as regulated."""

    def __init__(self, window: Window, interconnectors: Collection[str], cap: float) -> None:
        self._window, self._names, self._cap = window, interconnectors, cap
        table = (
            window.select_current(window.read("MNSP_INTERCONNECTOR")[0], "LINKID")
            if interconnectors
            else None
        )
        ways = (
            [] if table is None else list(iter_rows(table.dropna(subset=["INTERCONNECTORID", "LHSFACTOR"])))
        )
        by_sign = {(way["INTERCONNECTORID"], way["LHSFACTOR"] > 0): way for way in ways}
        self._ways = {
            name: (by_sign[name, True], by_sign[name, False])
            for name in interconnectors
            if (name, True) in by_sign and (name, False) in by_sign
        }
        link_ids = [way["LINKID"] for pair in self._ways.values() for way in pair]
        self._bids = link_bids(window, link_ids) if link_ids else {}

    def offers(
        self, time: datetime, name: str, limits_mw: tuple[float, float], metered: bool, notes: list[str]
    ) -> Row:
        """An interconnector's offer fields. A ramp rate needs a `metered` initial flow."""
        if name not in self._ways:
            if name in self._names:
                missing, consequence = (
                    f"INTERCONNECTORID and LHSFACTOR for {name}",
                    f"{name} flows freely, like a regulated link",
                )
                notes.append(self._window.describe_missing("MNSP_INTERCONNECTOR", missing, consequence))
            return {}
        ways = self._ways[name]
        bids = [self._bids.get((time, way["LINKID"]), {}) for way in ways]
        rates = [60 * bid["ROCUP"] if metered and "ROCUP" in bid else None for bid in bids]
        return {
            field: self._bands(bids[own], max(limit_mw, 0), name, notes)
            | {
                "max_mw": bids[own].get("MAXAVAIL"),
                "ramp_up_mw_per_hour": rates[own],
                # The net flow ramps, so less one way is more the other way, at that way's rate.
                "ramp_down_mw_per_hour": rates[1 - own],
                "sending_loss_factor": ways[own].get("FROM_REGION_TLF") or 1,
                "receiving_loss_factor": ways[own].get("TO_REGION_TLF") or 1,
            }
            for own, (field, limit_mw) in enumerate(
                (("forward_offer", limits_mw[1]), ("reverse_offer", -limits_mw[0]))
            )
        }

    def fixed_flows(self, time: datetime) -> list[Constraint]:
        """Flow one way = FIXEDLOAD. Fixed at zero, the link is still free to run the other way."""
        return [
            Constraint.parse(
                {
                    "id": FIXED_PREFIX + way["LINKID"],
                    "sense": "=" if fixed_mw else "<=",
                    "rhs": fixed_mw,
                    "flow_factors": {name: sign},
                    "violation_price": Penalties().fixed_loading * self._cap,
                }
            )
            for name, ways in self._ways.items()
            for way, sign in zip(ways, (1, -1), strict=True)
            if (fixed_mw := self._bids.get((time, way["LINKID"]), {}).get("FIXEDLOAD")) is not None
        ]

    def _bands(self, bid: Row, limit_mw: float, name: str, notes: list[str]) -> Row:
        if absent := [band for band in (*BAND_PRICES, *BAND_SIZES) if band not in bid]:
            table = "MNSP_DAYOFFER" if absent[0] in BAND_PRICES else bid["PERIODS_TABLE"]
            missing = f"{absent[0]} for the offer in force"
            notes.append(
                self._window.describe_missing(table, missing, f"{name} offers its capacity at no charge")
            )
            return {"prices": [0], "mw": [limit_mw]}
        return {"prices": [bid[band] for band in BAND_PRICES], "mw": [bid[band] for band in BAND_SIZES]}
