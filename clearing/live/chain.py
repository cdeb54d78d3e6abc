"""A market through time as one immutable value, for drivers that keep everything in memory.

    chain = Chain(settings)
    for history in cases:
        plan = Plan(changed(history), history)
        case = chain.carried.into(plan)
        closure, chain = chain.after(Cleared(plan, case, clear(case), clear(history)))

Keeping a chain is all that it takes to go back to that interval, or to branch from it.
"""

from collections.abc import Sequence
from typing import NamedTuple

from nemclear.clearing.live.carried import Carried, Cleared, Sums
from nemclear.clearing.live.engine import (
    Closure,
    close_interval,
    combine_leaving_sums,
    compute_window_lengths,
)
from nemclear.clearing.live.messages import Exemption
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clearing.settlement.delivery import Purchase


class Chain(NamedTuple):
    """`purchases` of reserve have yet to fall due. `samples` are those in the trailing windows, in order."""

    settings: MarketSettings
    carried: Carried = Carried()
    purchases: tuple[Purchase, ...] = ()
    samples: tuple[Sums, ...] = ()

    def after(self, cleared: Cleared, exemptions: Sequence[Exemption] = ()) -> tuple[Closure, "Chain"]:
        """Settle the next interval, and give the chain that follows it."""
        case, samples = cleared.case, self.samples
        minutes = case.reserve.contribution_window_minutes if case.reserve else 0
        lengths = compute_window_lengths(self.settings, minutes)
        leaving = combine_leaving_sums(*(samples[-n] if n <= len(samples) else Sums() for n in lengths))
        closure = close_interval(self.settings, self.carried, self.purchases, cleared, leaving, exemptions)
        pending = {
            purchase.interval_end: purchase
            for purchase in (*self.purchases, *closure.purchases)
            if purchase.due > case.interval_end
        }
        samples = (*samples, closure.sample)[-max(lengths) :]
        return closure, Chain(self.settings, closure.carried, tuple(pending.values()), samples)
