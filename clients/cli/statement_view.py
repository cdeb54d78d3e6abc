"""Prints a statement, and writes it as CSV."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from nemclear.clearing.live.messages import Statement
from nemclear.clearing.settlement.ledger import RESIDUE, LedgerEntry, cents
from nemclear.clearing.settlement.obligations import Shortfall
from nemclear.clients.cli.display import escape_text, print_table

_CATEGORIES_BY_COLUMN = {
    "energy": ("energy",),
    "fcas": ("fcas",),
    "reserve": ("reserve",),
    "charges": ("charge", "reallocation"),
    "refunds": ("withheld", "refund"),
    "rebates": ("rebate",),
}
_SUMMARY_COLUMNS = ("participant", *_CATEGORIES_BY_COLUMN, "total")


def print_statement(statement: Statement) -> None:
    first, last = statement.first_interval_end.isoformat(), statement.last_interval_end.isoformat()
    print(f"Market {escape_text(statement.market)}, intervals ending {first} to {last}")
    summary, residues = (
        _summarize_participants(statement),
        [row for row in statement.entries if row.category == RESIDUE],
    )
    print_table("Dollars received; negative when paid", _SUMMARY_COLUMNS, summary)
    if len(summary) == 1:
        print_table(
            "Entries", LedgerEntry._fields[1:], (row[1:] for row in statement.entries if row.participant)
        )
    print_table(
        "Residues", ("account", "cause", "amount"), ((r.account, r.service, r.amount) for r in residues)
    )
    print_table(
        "Reserve shortfalls",
        ("unit", "intervals", "exempt", "largest MW", "refunds"),
        _summarize_shortfalls(statement),
    )
    if not statement.entries:
        print("\nNo money moved.")
    elif len(summary) > 1 or residues:
        residue, balance = statement.total(category=RESIDUE), statement.total()
        print(f"\nParticipants {balance - residue:z,.2f} + residues {residue:z,.2f} = {balance:z,.2f}")


def write_statement(statement: Statement, directory: Path) -> None:
    from nemclear.clients.io.output_directory import open_output_directory
    from nemclear.clients.io.tables.writer import write_rows

    tables: dict[str, tuple[Sequence[str], Iterable[Sequence[object]]]] = {
        "statements.csv": (_SUMMARY_COLUMNS, _summarize_participants(statement)),
        "ledger.csv": (LedgerEntry._fields, statement.entries),
        "shortfalls.csv": (Shortfall._fields, statement.shortfalls),
    }
    with open_output_directory(directory, list(tables)) as output:
        for name, (columns, rows) in tables.items():
            write_rows(output.stage(name), columns, rows)


def _summarize_participants(statement: Statement) -> list[tuple[object, ...]]:
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for row in statement.entries:
        if row.category != RESIDUE:
            totals[row.participant][row.category] += cents(row.amount)
    return [
        (
            name,
            *(
                sum(by_category[category] for category in column) / 100
                for column in _CATEGORIES_BY_COLUMN.values()
            ),
            by_category.total() / 100,
        )
        for name, by_category in totals.items()
    ]


def _summarize_shortfalls(statement: Statement) -> list[tuple[object, ...]]:
    by_unit = defaultdict(list)
    for row in statement.shortfalls:
        by_unit[row.unit].append(row)
    return [
        (
            unit,
            len(rows),
            sum(bool(row.exemption) for row in rows),
            max(row.shortfall_mw for row in rows),
            sum(cents(row.refund) for row in rows if not row.exemption) / 100,
        )
        for unit, rows in sorted(by_unit.items())
    ]
