"""Any bytes give a value or an InputError. FUZZ_ROUNDS=20 FUZZ_SEED=2 runs longer, on other inputs."""

import os
import random
from pathlib import Path

import pytest

from nemclear import Case, InputError, read_case, read_case_file, read_reserve_settings, write_case
from nemclear.clients.io.documents import read_json, read_toml
from nemclear.clients.io.tables.reader import Column, read_table
from tests.clients.aemo.mms.reports import at, read_column, report, zipped
from tests.clients.aemo.synthetic_case import make_sample_case
from tests.clients.io.case_tables.test_aliases import AEMO_TABLES
from tests.clients.io.case_tables.test_case_tables import EDGE_CASE
from tests.clients.io.tables.test_reader import COLUMNS, FORMAT_VARIANTS
from tests.fuzz.mutations import mutate_bytes, mutate_values, mutate_zip_member

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "1"))
SEED = int(os.environ.get("FUZZ_SEED", "1"))
SAMPLES_DIRECTORY = Path(__file__).parents[1] / "compatibility/samples/v1"


def run_fuzz(originals, read, count, mutate=mutate_bytes):
    """`originals` pairs paths with their bytes. An input that fails the test is left at its path."""
    rng, refused_count = random.Random(SEED), 0
    for _ in range(count * ROUNDS):
        path, data = rng.choice(originals)
        path.write_bytes(mutate(data, rng))
        try:
            read(path)
        except InputError:
            refused_count += 1
        path.write_bytes(data)
    assert 0 < refused_count < count * ROUNDS


def read_files(directory):
    return [(path, path.read_bytes()) for path in sorted(directory.iterdir()) if path.is_file()]


def test_tables(tmp_path):
    def read(path):
        assert read_table(path, COLUMNS).frame.notna().all(axis=None)

    run_fuzz([(tmp_path / "t.csv", text.encode()) for text in FORMAT_VARIANTS.values()], read, 250)


def test_tables_with_any_columns(tmp_path):
    originals = [(tmp_path / "t.csv", text.encode()) for text in FORMAT_VARIANTS.values()]
    run_fuzz(originals, lambda path: read_table(path, COLUMNS[:1], others="text"), 50)


def test_case_tables(tmp_path):
    write_case(Case.parse(EDGE_CASE), tmp_path)
    run_fuzz(read_files(tmp_path), lambda _: read_case(tmp_path), 20)


def test_case_tables_with_aemo_names(tmp_path):
    for name, text in AEMO_TABLES.items():
        (tmp_path / f"{name}.csv").write_text(text)
    run_fuzz(read_files(tmp_path), lambda _: read_case(tmp_path), 20)


def test_workbooks(tmp_path):
    write_case(Case.parse(EDGE_CASE), tmp_path / "case.xlsx")

    def mutate(data, rng):
        return rng.choice([mutate_bytes, mutate_zip_member, mutate_zip_member])(data, rng)

    run_fuzz(read_files(tmp_path), read_case, 20, mutate)


def test_json_cases(tmp_path):
    write_case(Case.parse(EDGE_CASE), tmp_path / "case.json")
    run_fuzz(read_files(tmp_path), read_case, 300, mutate_values)


def test_settings(tmp_path):
    (tmp_path / "uncertainty.toml").write_bytes((SAMPLES_DIRECTORY / "uncertainty.toml").read_bytes())
    (tmp_path / "reserve.toml").write_bytes((SAMPLES_DIRECTORY / "reserve.toml").read_bytes())
    run_fuzz(read_files(tmp_path), read_reserve_settings, 150, mutate_values)


def test_mms_reports(tmp_path):
    rows = [
        {
            "SETTLEMENTDATE": at("2025-01-15T12:05"),
            "RUNNO": 1,
            "REGIONID": name,
            "INTERVENTION": 0,
            "RRP": 70.5,
        }
        for name in ("SA1", "VIC1")
    ]
    text = report({"DISPATCH,PRICE": rows}).encode()
    originals = [(tmp_path / "a.csv", text)] * 3 + [(tmp_path / "a.zip", zipped({"a.csv": text}))]
    run_fuzz(originals, lambda path: read_column([path], "DISPATCHPRICE", "RRP"), 150)


@pytest.mark.parametrize("computed_rhs", [False, True])
def test_aemo_case_files(tmp_path, computed_rhs):
    solved = make_sample_case().add_output("RegionSolution", RegionID="B", FixedDemand=86)
    originals = [(tmp_path / "a.loaded", case.to_xml()) for case in (make_sample_case(), solved)]
    run_fuzz(originals, lambda path: read_case_file(path, computed_rhs=computed_rhs), 150, mutate_values)


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_toml, "a" + ".a" * 100_000 + " = 1", "too many dots"),
        (read_toml, "a = " + "[" * 100_000, "not valid TOML"),
        (read_toml, "\xa0" + '"\\' * 100_000, "not valid TOML"),
        (read_json, "\xa0" + '"\\' * 100_000, "not valid JSON"),
        (lambda path: read_table(path, [Column("a")]), "a" + ",b" * 2_000 + "\n1" * 100_000, "far shorter"),
        (lambda path: read_table(path, [Column("a")]), "a" + ",b" * 20_000, "more than 16,384 columns"),
    ],
    ids=["deep key", "deep list", "open TOML strings", "open JSON strings", "short rows", "wide header"],
)
def test_small_inputs_with_unbounded_cost_are_refused(tmp_path, read, text, message):
    (tmp_path / "file").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read(tmp_path / "file")
