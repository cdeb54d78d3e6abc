"""What a simulation tells the sender of offers."""

from collections.abc import Iterable

from nemclear.clearing.live.lodging import Refused, Rewrite
from nemclear.clearing.live.messages import Acknowledgement
from nemclear.clearing.live.settings import MarketSettings


def build_acknowledgements(
    settings: MarketSettings, answers: Iterable[Rewrite | Refused]
) -> list[Acknowledgement]:
    """Return an acknowledgement for each answer. Copying an accepted one is faster than validation."""
    accepted: dict[int, Acknowledgement] = {}
    replies = []
    for answer in answers:
        if isinstance(answer, Refused):
            replies.append(Acknowledgement(**answer._asdict()))
        elif template := accepted.get(answer.first):
            replies.append(template.model_copy(update={"unit": answer.unit}))
        else:
            first_end = settings.interval_end(answer.first)
            accepted[answer.first] = Acknowledgement(unit=answer.unit, first_interval_end=first_end)
            replies.append(accepted[answer.first])
    return replies
