"""On history, a registered unit with a real unit's id takes it over."""

from nemclear.clearing.case import Case, Unit
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import nearest

_OWN_FIELDS = ("participant", "storage", "fast_start", "registered_mw")


def real_unit(history: Case | None, unit: str) -> Unit | None:
    return next((real for real in history.units if real.id == unit), None) if history else None


def overlay_unit(real: Unit | None, own: Unit) -> Unit:
    """Return `real` with the participant and offers of `own`, and any storage, profile or capacity.

    Its real offers stand for each service and side that we do not offer.
    """
    if real is None:
        return own
    replaced = {(offer.service, offer.side) for offer in own.offers}
    kept = [offer for offer in real.offers if (offer.service, offer.side) not in replaced]
    changes = {field: value for field in _OWN_FIELDS if (value := getattr(own, field))}
    if own.fast_start and real.fast_start:
        changes["fast_start"] = own.fast_start.model_copy(update={"state": real.fast_start.state})
    return real.model_copy(update=changes | {"offers": (*own.offers, *kept)})


def check_location(history: Case, own: Unit) -> None:
    """Raise InputError unless `own` is in a region of `history`, and matches any unit of its id."""
    regions = [region.id for region in history.regions]
    if own.region not in regions:
        raise InputError(f"unknown region {own.region!r}; {nearest(own.region, regions)}", "region")
    if any(customer.id == own.id for customer in history.customers):
        raise InputError(f"{own.id!r} is a customer in history; choose another id", "id")
    if real := real_unit(history, own.id):
        for field in ("region", "kind"):
            if getattr(own, field) != getattr(real, field):
                cause = f"{own.id!r} is a real {real.kind} in {real.region}; match it, or choose another id"
                raise InputError(cause, field)
