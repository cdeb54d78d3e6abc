import gc

import pytest

from nemclear.ordc.base.garbage_collection import pause_gc


def test_gc_resumes_after_outermost_pause_even_on_error():
    with pytest.raises(KeyError), pause_gc():
        with pause_gc():
            pass
        assert not gc.isenabled()
        raise KeyError
    assert gc.isenabled()
