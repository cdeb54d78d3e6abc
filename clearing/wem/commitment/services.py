"""The reserve services that the WEM buys, and the four scenarios whose cost differences value them."""

from typing import NamedTuple

# Keys of clearing.case.services.SERVICES. A FleetUnit has a `<service>_mw` limit for each.
SPINNING, REJECTION, FOLLOWING_UP, FOLLOWING_DOWN = WEM_SERVICES = (
    "spinning_reserve",
    "load_rejection",
    "load_following_up",
    "load_following_down",
)


NEITHER, BOTH = "neither", "both"


class Scenario(NamedTuple):
    """Which contingency reserves are bought. Load following and ready reserve always are."""

    spinning: bool
    rejection: bool


SCENARIOS = {
    NEITHER: Scenario(spinning=False, rejection=False),
    SPINNING: Scenario(spinning=True, rejection=False),
    REJECTION: Scenario(spinning=False, rejection=True),
    BOTH: Scenario(spinning=True, rejection=True),
}
# Scenarios that differ only in load rejection, and so are committed together.
SCENARIO_PAIRS = ((NEITHER, REJECTION), (SPINNING, BOTH))
