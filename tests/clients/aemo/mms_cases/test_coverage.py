"""The intervals that a span lacks, and the order of the notes."""

import pytest

from tests.clients.aemo.mms_cases.one_region import SOLUTIONS, TOTALS, OneRegion, find_notes


def make_market_with_gap(directory):
    """The intervals from 12:05 to 13:00, less those that end at 12:25, 12:30 and 12:35."""
    market = OneRegion(directory, 50, interval_count=12)
    del market.tables[TOTALS][4:7]
    return market


@pytest.mark.parametrize(
    ("span", "count", "gaps"),
    [
        ((), 12, "2024-09-10 12:25 to 12:35."),
        (("2024-09-10T11:58", "2024-09-10T13:02"), 13, "2024-09-10 12:00, 2024-09-10 12:25 to 12:35."),
        (
            ("2024-09-09", "2024-09-12"),
            "1,152",
            "2024-09-09 00:05 to 2024-09-10 12:00, 2024-09-10 12:25 to 12:35, 2024-09-10 13:05 to",
        ),
    ],
)
def test_missing_intervals_are_the_first_note(tmp_path, span, count, gaps):
    note = make_market_with_gap(tmp_path).read_intervals(*span)[0].approximations[0]
    assert note.startswith(f"Intervals are missing. The files hold 9 of the {count} intervals")
    assert f"The missing intervals end {gaps}" in note


def test_complete_span_has_no_missing_intervals(tmp_path):
    first, _ = make_market_with_gap(tmp_path).read_intervals("2024-09-10T12:55")
    assert find_notes(first, "Intervals are missing") == []


def test_notes_are_ranked_by_impact(tmp_path):
    market = OneRegion(tmp_path)
    del market.tables[SOLUTIONS]
    notes = market.read_interval().approximations
    causes = [note.partition(".")[0] for note in notes[:3]]
    assert causes == [
        "Constraints are missing",
        "FCAS requirements are missing",
        "Initial outputs are missing",
    ]
    is_for_reserve = [note.startswith("For reserve") for note in notes if "Minor: " not in note]
    assert is_for_reserve == sorted(is_for_reserve)
    assert "Minor: " in notes[-1]
