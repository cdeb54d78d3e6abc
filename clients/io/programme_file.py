"""Writes an interval's linear programme for other solvers to read."""

import errno
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from nemclear.clearing.case import Case
from nemclear.clients.io.case_io import as_case
from nemclear.clients.io.files import PathLike, as_path, write_atomically
from nemclear.clients.io.inputs import require_not_input, track_inputs
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import InputError

_SUFFIXES = (".lp", ".mps")
# Characters that the LP format forbids in a name, or reads as operators.
_ILLEGAL_CHARACTER = re.compile(r"[^A-Za-z0-9_(),.#]")
_MAX_NAME_LENGTH = 240


@checked
@track_inputs()
def write_programme(case: Case | PathLike, path: PathLike) -> None:
    """Clear a case in this process, and write the linear programme that sets its targets.

    It is the last pass's, with fast-start commitments, loss segments and units' choices fixed, so its
    optimum is the result's `objective`. Rows and columns have names such as `ramp_up(BW01)`.

    Args:
        case: A case, or the path of anything that `read_case` reads.
        path: The file to write. Its suffix, `.lp` or `.mps`, chooses the format.
    """
    target = as_path(path)
    if target.suffix.lower() not in _SUFFIXES:
        raise InputError("a programme's file must end in .lp or .mps", source=str(path))
    # Imported here, so that a client of a remote server loads no solver.
    from nemclear.clearing.dispatch import WarmSolver
    from nemclear.clearing.lp.highs import load_program
    from nemclear.clearing.readout.names import name_columns, name_rows

    case = as_case(case)
    require_not_input(target)
    run = WarmSolver().run_physical(case).run
    lp = run.solution.problem.program
    highs = load_program(lp)
    highs.changeObjectiveOffset(lp.offset + run.objective_offset)
    for row, name in enumerate(_sanitize_names(name_rows(run.model))):
        highs.passRowName(row, name)
    for column, name in enumerate(_sanitize_names(name_columns(run.model, run.steps))):
        highs.passColName(column, name)
    free_rows = np.flatnonzero(np.isinf(lp.row_lower) & np.isinf(lp.row_upper)).astype(np.int32)
    highs.deleteRows(free_rows.size, free_rows)
    # HiGHS takes the format from the suffix, and does not report a write that fails part of the way.
    with write_atomically(target) as temporary_path, TemporaryDirectory() as directory:
        model_path = Path(directory) / f"programme{target.suffix.lower()}"
        highs.writeModel(str(model_path))
        content = model_path.read_bytes()
        if not content.rstrip().endswith((b"\nend", b"\nENDATA")):
            raise OSError(errno.ENOSPC, f"the temporary file in {directory} is truncated")
        temporary_path.write_bytes(content)


def _sanitize_names(names: Iterable[str]) -> list[str]:
    """Return `names` with `_` for each illegal character, and `#N` after the Nth occurrence of a name."""
    counts: Counter[str] = Counter()
    sanitized = []
    for name in (_ILLEGAL_CHARACTER.sub("_", name)[:_MAX_NAME_LENGTH] for name in names):
        counts[name] += 1
        sanitized.append(name if counts[name] == 1 else f"{name}#{counts[name]}")
    return sanitized
