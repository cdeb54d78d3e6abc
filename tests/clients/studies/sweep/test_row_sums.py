from nemclear.clearing.sweep.accounts import Transfer
from nemclear.clients.studies.sweep.row_sums import RowSums


def test_each_variant_has_the_sums_of_its_own_rows_and_no_others():
    sums, shared = (
        RowSums("transfers", Transfer._fields),
        [Transfer("A", "coal", 1), Transfer("A", "coal", 2)],
    )
    sums.add([(0, shared), (3, shared), (4, [])])
    sums.add([(0, [Transfer("B", "gas", 0, 5)]), (5, [Transfer("C", "gas")]), (0, shared)])
    assert sums.total().to_numpy().tolist() == [
        [0, "A", "coal", 6, 0, 0, 0],
        [0, "B", "gas", 0, 5, 0, 0],
        [3, "A", "coal", 3, 0, 0, 0],
        [5, "C", "gas", 0, 0, 0, 0],
    ]
