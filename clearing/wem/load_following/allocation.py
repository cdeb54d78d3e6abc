"""Three ways to share the cost of load following between loads and intermittent generators."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from nemclear.clearing.settlement.sharing import share_cents, to_cents
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, Name, NonNegative, Number, Positive


class Burden(Frozen):
    """The upward requirement for load and wind together, and for each alone."""

    combined_mw: Positive
    """For load and wind together."""
    load_mw: NonNegative
    """For load, with wind held constant."""
    wind_mw: NonNegative
    """For wind, with load held constant."""


class Participant(Frozen):
    """A load or an intermittent generator."""

    participant: Name
    """Its name."""
    kind: Literal["load", "intermittent"]
    """Which of the two it is."""
    energy_mwh: Number
    """Its metered energy. Meters sign energy either way, so only its size counts."""
    capacity_mw: Positive | None = None
    """Its capacity, for its cost in $/MW."""


class CostShare(NamedTuple):
    """`amount` is in whole cents. `per_mw` needs a capacity, and `per_mwh` some energy."""

    scheme: str
    participant: str
    kind: str
    share: float
    amount: float
    per_mw: float | None
    per_mwh: float | None


def allocate_load_following(
    cost: float, participants: Sequence[Participant], burden: Burden
) -> list[CostShare]:
    """Return each participant's share of `cost`, in $, under every scheme.

    A scheme splits the cost between the two kinds, and each part is shared pro rata to energy. If one kind
    has no energy, the other pays everything.
    """
    payers = sorted(participants, key=lambda payer: (payer.kind != "load", payer.participant))
    if len({(payer.participant, payer.kind) for payer in payers}) < len(payers):
        raise InputError("a participant is listed twice as one kind; add its rows together", "participants")
    energy_mwh = {"load": 0.0, "intermittent": 0.0}
    for payer in payers:
        energy_mwh[payer.kind] += abs(payer.energy_mwh)
    if not any(energy_mwh.values()):
        raise InputError("no participant has any energy to share the cost by", "participants")
    by_energy = energy_mwh["load"] / sum(energy_mwh.values())
    alone_mw = burden.load_mw + burden.wind_mw
    load_shares = {
        "energy": by_energy,
        "marginal": min(1, burden.load_mw / burden.combined_mw),
        "variability": burden.load_mw / alone_mw if alone_mw else by_energy,
    }
    rows = []
    for scheme, load_share in load_shares.items():
        loads = load_share if all(energy_mwh.values()) else by_energy
        kind_shares = {"load": loads, "intermittent": 1 - loads}
        shares = [kind_shares[p.kind] * abs(p.energy_mwh) / (energy_mwh[p.kind] or 1) for p in payers]
        amounts = share_cents(int(to_cents(cost)), shares) / 100
        rows += [
            _build_cost_share(scheme, *row) for row in zip(payers, shares, amounts.tolist(), strict=True)
        ]
    return rows


def _build_cost_share(scheme: str, payer: Participant, share: float, amount: float) -> CostShare:
    per_mw = amount / payer.capacity_mw if payer.capacity_mw else None
    per_mwh = amount / abs(payer.energy_mwh) if payer.energy_mwh else None
    return CostShare(scheme, payer.participant, payer.kind, share, amount, per_mw, per_mwh)
