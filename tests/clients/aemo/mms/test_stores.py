from datetime import datetime

import pandas as pd
import pyarrow as pa
import pytest

from nemclear.clients.aemo.mms.catalogue import TABLES
from nemclear.clients.aemo.mms.selection import Selection
from nemclear.clients.aemo.mms.stores import read_columnar

EARLY, LATE = map(datetime.fromisoformat, ["2025-01-01T12:00", "2025-01-02T12:00"])
# Two to a row group: empty, all selected, one, and none.
BIDS = [
    *[(None, None, None)] * 2,
    *[(EARLY, "A", " energy"), (EARLY, "B", "RAISE6SEC")],
    *[(EARLY, "C", "Energy"), (LATE, "D", "ENERGY")],
    *[(LATE, "E", "ENERGY"), (LATE, "F", None)],
]


@pytest.mark.parametrize("suffix", [".parquet", ".feather"])
@pytest.mark.parametrize("code_type", ["str", "category"])
@pytest.mark.parametrize("time_type", ["datetime64[us]", "datetime64[ns]", "str"])
def test_read_columnar_filters_by_time_and_normalizes_codes(tmp_path, suffix, code_type, time_type):
    bids = pd.DataFrame(BIDS, columns=["INTERVAL_DATETIME", "DUID", "BIDTYPE"])
    bids = bids.astype({"BIDTYPE": code_type, "INTERVAL_DATETIME": time_type})
    file = tmp_path / f"BIDPEROFFER_D{suffix}"
    bids.to_parquet(file, row_group_size=2) if suffix == ".parquet" else bids.to_feather(file, chunksize=2)
    rows = pa.concat_tables(read_columnar(file, Selection(TABLES["BIDPEROFFER_D"], (), EARLY, EARLY), ""))
    assert rows["DUID"].to_pylist() == ["A", "B", "C"]
    assert rows["BIDTYPE"].to_pylist() == ["ENERGY", "RAISE6SEC", "ENERGY"]
