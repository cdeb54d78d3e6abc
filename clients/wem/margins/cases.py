"""Western Australia's requirements for one case, which may be a file."""

from collections.abc import Collection, Mapping, Sequence

from nemclear.clearing.case import Case
from nemclear.clearing.wem.commitment.requirements import Requirements
from nemclear.clearing.wem.margins.one_interval import CONSTRAINT_PREFIX, RequirementBuilder
from nemclear.clients.io.case_io import as_case
from nemclear.clients.io.files import PathLike
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import InputError


@checked
def with_wem_requirements(
    case: Case | PathLike,
    requirements: Requirements | Mapping[str, object],
    *,
    rooftop_pv_mw: float = 0,
    load_rise_mw: float = 0,
    contingencies: Mapping[str, Sequence[str]] | None = None,
    ineligible: Collection[str] = (),
) -> Case:
    """Return `case` with spinning reserve, load rejection and load following required in all its regions.

    Requirements that were added earlier are replaced.

    Args:
        case: A case, or the path of anything that `read_case` reads.
        requirements: The settings of a margin study's `[requirements]` table.
        rooftop_pv_mw: Rooftop PV's output, some of which trips with a contingency.
        load_rise_mw: The expected rise in load over 15 minutes.
        contingencies: By name, groups of units that trip together.
        ineligible: Units whose load following does not count towards contingency reserve.
    """
    case, rules = as_case(case), Requirements.parse(requirements, "requirements")
    if not (rooftop_pv_mw >= 0 and load_rise_mw >= 0):
        raise InputError("rooftop_pv_mw and load_rise_mw cannot be negative")
    builder, rise_mw = RequirementBuilder(case, rules, ineligible), load_rise_mw * rules.cover_load_rise
    constraints = [
        *(constraint for constraint in case.constraints if not constraint.id.startswith(CONSTRAINT_PREFIX)),
        *builder.define_spinning_reserve(contingencies or {}, rooftop_pv_mw, rise_mw),
        *builder.define_load_rejection(),
        *builder.define_load_following(),
    ]
    return case.replace(constraints=constraints)
