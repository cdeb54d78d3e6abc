import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pytest

from nemclear import InputError, Region
from nemclear.ordc.base.arguments import checked

REGION = Region(id="A", demand_mw=1)


@checked
def get_regions(
    file: str | os.PathLike[str] | None = None,
    regions: Iterable[Region] = (),
    sizes_mw: Sequence[float] = (),
    count: int = 1,
    quiet: bool = False,
):
    return regions


@pytest.mark.parametrize(
    "keywords",
    [
        {"file": Path("a"), "regions": [REGION]},
        {"sizes_mw": np.arange(3), "count": np.int64(2), "quiet": np.True_},
        {"sizes_mw": (1, np.float32(2)), "count": 2.0, "quiet": 1},
    ],
)
def test_numpy_values_and_other_substitutes_are_accepted(keywords):
    assert get_regions(**keywords) == keywords.get("regions", ())


def test_iterator_is_not_consumed():
    assert list(get_regions(regions=iter([REGION]))) == [REGION]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"file": 3}, "file: expected a path or None, not 3"),
        ({"regions": REGION}, "regions: expected a list (each a Region), not a Region"),
        ({"regions": [REGION, "B"]}, "regions: expected a list (each a Region), not a list that holds 'B'"),
        ({"sizes_mw": "12"}, "sizes_mw: expected a list (each a number), not '12'"),
        ({"count": 1.5}, "count: expected a whole number, not 1.5"),
        ({"quiet": "no"}, "quiet: expected True or False, not 'no'"),
        ({"quite": True}, "quite: unknown option; did you mean 'quiet'?"),
    ],
)
def test_wrong_argument_raises_input_error_and_type_error(keywords, message):
    with pytest.raises(InputError) as raised:
        get_regions(**keywords)
    assert str(raised.value) == message
    assert isinstance(raised.value, TypeError)
