"""The table of market services. To add a service, add a row to `SERVICES`."""

from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator

from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import nearest

ENERGY = "energy"
OPERATING_RESERVE = "operating_reserve"


class ServiceRule(NamedTuple):
    """How a service shares a unit's capacity, and which way it moves frequency."""

    kind: Literal["energy", "contingency", "regulation", "reserve"]
    raises: bool

    @property
    def is_fcas(self) -> bool:
        return self.kind in ("contingency", "regulation")


SERVICES = {
    ENERGY: ServiceRule("energy", raises=True),
    "raise_1s": ServiceRule("contingency", raises=True),
    "raise_6s": ServiceRule("contingency", raises=True),
    "raise_60s": ServiceRule("contingency", raises=True),
    "raise_5min": ServiceRule("contingency", raises=True),
    "raise_reg": ServiceRule("regulation", raises=True),
    "lower_1s": ServiceRule("contingency", raises=False),
    "lower_6s": ServiceRule("contingency", raises=False),
    "lower_60s": ServiceRule("contingency", raises=False),
    "lower_5min": ServiceRule("contingency", raises=False),
    "lower_reg": ServiceRule("regulation", raises=False),
    OPERATING_RESERVE: ServiceRule("reserve", raises=True),
    "spinning_reserve": ServiceRule("contingency", raises=True),
    "load_rejection": ServiceRule("contingency", raises=False),
    "load_following_up": ServiceRule("regulation", raises=True),
    "load_following_down": ServiceRule("regulation", raises=False),
}


def _validate_service(service: str) -> str:
    if service not in SERVICES:
        raise InputError(f"unknown service {service!r}; {nearest(service, SERVICES)}")
    return service


Service = Annotated[str, AfterValidator(_validate_service)]
