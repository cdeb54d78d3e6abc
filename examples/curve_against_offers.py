"""Draw South Australia's reserve demand curve against its offer stack, in the synthetic demo market.

It needs the `report` extra. Usage: python examples/curve_against_offers.py [FILE.png]
"""

import sys
from itertools import accumulate

from nemclear import clear, demo_case, offer_stack

try:
    from matplotlib.figure import Figure
except ImportError:
    sys.exit("This example needs nemclear's 'report' extra: pip install matplotlib")

REGION = "SA1"
BLUE, ORANGE = "#0072b2", "#d55e00"

case = demo_case()
(cleared,) = (outcome for outcome in clear(case).reserve if outcome.region == REGION)
curve = cleared.curve
stack = offer_stack(case, REGION, curve.total_mw)

figure = Figure(figsize=(10, 4.4), layout="constrained")
axes = figure.add_subplot()
for steps, name, colour in ((curve, "Demand curve", BLUE), (stack, "Offer stack, with imports", ORANGE)):
    edges_mw = list(accumulate(steps.mw, initial=0))
    axes.stairs(steps.prices, edges_mw, baseline=None, label=name, color=colour, linewidth=1.8)
axes.plot(cleared.cleared_mw, cleared.price, "o", color="black")

tail_mw = curve.tail_origin_mw + curve.yellow_alert_margin_mw
for note, mw, offset, side in (
    ("Expected ramp", curve.ramp_mw / 2, -16, "center"),
    ("Largest risk", curve.ramp_mw + curve.risk_mw / 2, -16, "center"),
    ("Forecast uncertainty", tail_mw, 10, "left"),
):
    axes.annotate(
        note, (mw, curve.price_at(mw)), (0, offset), textcoords="offset points", ha=side, color=BLUE
    )
summary = f"{cleared.cleared_mw:,.0f} MW at ${cleared.price:,.0f}/MWh"
axes.annotate(summary, (cleared.cleared_mw, cleared.price), (10, 6), textcoords="offset points")

axes.set_title("South Australia before a cloud front (synthetic)", loc="left", fontweight="bold")
axes.set(xlabel="30-minute reserve, MW", ylabel="$/MWh", xlim=(0, curve.total_mw), ylim=(-400, None))
axes.yaxis.set_major_formatter("{x:,.0f}")
axes.spines[["top", "right"]].set_visible(False)
axes.grid(color="#e6eaf0")
axes.set_axisbelow(True)
figure.legend(loc="outside lower left", ncols=2, frameon=False)
path = sys.argv[1] if len(sys.argv) > 1 else "curve.png"
figure.savefig(path, dpi=130, metadata={"Software": None})
print(f"{REGION} buys {summary}. Wrote {path}")
