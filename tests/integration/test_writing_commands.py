"""A seeded property test: no command changes a file that it did not write, or that was edited since."""

import random
import shutil
import sqlite3
import string
import subprocess
import sys
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import nemclear
from nemclear.clients.cli.main import app
from nemclear.clients.io.output_directory import lock_directory
from tests.clearing.sweep.markets import three_units
from tests.clients.aemo.mms.reports import zipped
from tests.clients.aemo.mms_cases.market import Market
from tests.clients.aemo.nemweb.mirror import serving, table_path
from tests.clients.io.builders import snapshot_files
from tests.clients.studies.calibration.errors import synthetic
from tests.compatibility.runs import SAMPLES
from tests.paths import ROOT

SEED = 20270107
FETCH = "fetch --start 2024-08-15 --table DISPATCHPRICE --base-url {mirror}"
# Each writes a set of files to the directory {out}. A file in NAMED_FILE may be replaced.
DIRECTORY_WRITERS = [
    "demo --server {server} --out {out}",
    "clear {inputs}/case.json --server {server} --out {out}",
    "convert {inputs}/case.json -o {out}",
    "replay {inputs}/history --server {server} --workers 1 --out {out}",
    "replay {inputs}/history --server {server} --chained --format parquet --out {out}",
    "sweep {inputs}/sweep.toml --out {out}",
    "study 2024-09-10 --history {inputs}/history --workers 1 --out {out}",
    FETCH + " --out {out}",
    FETCH + " --out {inputs}/zips --unpack {out}",
    "settle sample --database {inputs}/markets.db --out {out}",
    "export sample --database {inputs}/markets.db -o {out}",
    "ordc show {inputs}/reserve.toml --interval-end 2026-01-15T17:00 --out {out}",
    "ordc fit {inputs}/errors.csv --bin-hours 24 -o {out}/named.toml",
    "wem margins {samples}/margins/study.toml --workers 1 --out {out}",
    "wem load-following {wem}/series.csv --out {out}",
    "wem set-regulation {wem}/case.json {inputs}/requirement.csv -o {out}",
    "wem wind-traces {wem}/speeds.csv {wem}/farms.csv {wem}/power_curve.csv --out {out}",
    "wem wind-farms {inputs}/wem/series.csv {wem}/farms.csv --out {out}",
    "wem plant-online {wem}/fleet.csv --requirement-mw 100 --load-mw 2500 --out {out}",
    "wem frequency {inputs}/wem/online.csv --out {out}",
    "wem interval-frequency {wem}/case.json {wem}/inertias.csv --server {server} --out {out}",
    "wem load-following-costs {wem}/costs.toml --out {out}",
    "wem load-following-projection {wem}/projection/projection.toml --out {out}",
]
NAMED_FILE = "named.toml"
# Each reads {source}, a copy of the second item, and writes the one file {target}, of the third item's name.
FILE_WRITERS = [
    ("convert {source} -o {target}", "{inputs}/case.json", "a.json"),
    ("clear {source} --server {server} --programme {target}", "{inputs}/case.json", "a.lp"),
    ("export sample --database {source} -o {target}", "{inputs}/markets.db", "a.json"),
    ("ordc show {source} --plot {target}", "{inputs}/reserve.toml", "a.png"),
    ("ordc fit {source} --bin-hours 24 --no-report -o {target}", "{inputs}/errors.csv", "a.toml"),
    ("wem gas-forecast {source} --months 1 -o {target}", "{wem}/../gas_prices.csv", "a.csv"),
    ("wem set-regulation {source} {inputs}/requirement.csv -o {target}", "{wem}/case.json", "a.json"),
    ("wem plant-online {wem}/fleet.csv --requirement-mw 100 --load-mw 2500 --out {target}", None, "a.xlsx"),
]
# Each creates the file {target}, or updates one of its own format, and refuses any other.
STORE_WRITERS = [
    "token operator --tokens {target}",
    "market backup {target} --server {server}",
    "serve --listen 127.0.0.1:0 --workers 1 --database {target}",
]
NON_WRITERS = {
    "verify",
    *(f"market {name}" for name in ("gate", "list", "pause", "prune", "resume", "retire", "watch")),
}


def list_commands(command, prefix=""):
    for name, child in command.commands.items():
        if hasattr(child, "commands"):
            yield from list_commands(child, f"{name} ")
        else:
            yield prefix + name, {flag for parameter in child.params for flag in parameter.opts}


def test_every_command_and_output_option_is_covered():
    templates = [*DIRECTORY_WRITERS, *(writer[0] for writer in FILE_WRITERS), *STORE_WRITERS]
    for name, flags in list_commands(typer.main.get_command(app)):
        words = {
            word for template in templates if template.startswith(f"{name} ") for word in template.split()
        }
        assert bool(words) != (name in NON_WRITERS), f"list {name!r} as a writer or in NON_WRITERS"
        assert flags & {"--out", "-o", "--unpack", "--plot", "--programme"} <= words, name


@pytest.fixture(scope="module")
def placeholders(tmp_path_factory):
    inputs, wem = tmp_path_factory.mktemp("inputs"), ROOT / "examples" / "wem" / "load-following"
    nemclear.write_case(three_units(), inputs / "case.json")
    (inputs / "sweep.toml").write_text('cases = "case.json"')
    (inputs / "reserve.toml").write_text("[regions.NSW1]\nsteps = { mw = [500], prices = [70] }")
    (inputs / "requirement.csv").write_text("start,up_mw,down_mw\n00:00,10,10\n")
    (inputs / "history").mkdir()
    Market(inputs / "history").save()
    synthetic(2).to_csv(inputs / "errors.csv", index=False)
    with closing(sqlite3.connect(inputs / "markets.db")) as database:
        database.executescript((SAMPLES / "markets.sql").read_text("utf-8"))
    with pytest.MonkeyPatch.context() as patch, nemclear.local_server() as server, serving(None) as mirror:
        # Rendering charts would take most of the time, and the synthetic history is too short for a fit.
        patch.setattr("nemclear.clients.report.page.Report.add_figure", lambda *_, **__: None)
        settings = nemclear.read_reserve_settings(inputs / "reserve.toml")
        patch.setattr("nemclear.clients.studies.sweep.default_study._fitted", lambda *_: settings)
        nemclear.make_wind_traces(wem / "speeds.csv", wem / "farms.csv", wem / "power_curve.csv").write(
            inputs / "wem"
        )
        nemclear.find_plant_online(wem / "fleet.csv", requirement_mw=100, load_mw=[2500]).write(
            inputs / "wem"
        )
        mirror.put(table_path("DISPATCHPRICE", "2024-08"), zipped({"a.CSV": "1", "b.CSV": "2"}))
        yield {
            "inputs": inputs,
            "wem": wem,
            "samples": SAMPLES,
            "server": server.address,
            "mirror": mirror.url,
        }


def invoke(template, **values):
    arguments = [word.format(**values) for word in template.split()]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output


def create_other_files(directory, generator):
    """Create files with random names and content, some of them where nemclear keeps checkpoints."""
    for parent in ("", "", "", "notes", ".parts", ".parts/" + "0" * 24):
        stem = "".join(generator.choices(string.ascii_lowercase, k=12))
        path = directory / parent / (stem + generator.choice([".csv", ".json", ".zip", ".html", ".toml"]))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(generator.randbytes(generator.randrange(1, 200)))
    return snapshot_files(directory)


@contextmanager
def expect_refusal(directory, message):
    """Checkpoints are in the snapshot, so a study that did any work fails this."""
    before = snapshot_files(directory)
    with pytest.raises(nemclear.InputError) as raised:
        yield
    assert message in str(raised.value)
    assert snapshot_files(directory) == before


@pytest.mark.parametrize("template", DIRECTORY_WRITERS)
def test_directory_writer_changes_no_other_file(template, placeholders, tmp_path):
    generator, out = random.Random(f"{SEED} {template}"), tmp_path / "out"
    other_files = create_other_files(out, generator)
    for _ in range(2):
        invoke(template, out=out, **placeholders)
        assert other_files.items() < snapshot_files(out).items()
    names = sorted({path.name for path in out.iterdir() if path.is_file()} - {*other_files, NAMED_FILE})
    names = [name for name in names if not name.startswith(".") and name != "response.csv"]
    assert names

    # Another file has the name of one output. All are tried, since a refusal costs little.
    for name in names:
        (directory := tmp_path / f"with {name}").mkdir()
        (directory / name).write_bytes(generator.randbytes(generator.randrange(1, 200)).hex().encode())
        with expect_refusal(directory, str(directory / name)):
            invoke(template, out=directory, **placeholders)

    if "ordc fit" not in template:  # It waits for the lock.
        with lock_directory(out), expect_refusal(out, "another nemclear run"):
            invoke(template, out=out, **placeholders)

    edited = out / generator.choice([name for name in names if name != "curve.toml"])
    edited.write_bytes(edited.read_bytes() + b"\n")
    # A zip with trailing bytes is still complete, so `fetch` reuses it.
    with nullcontext() if edited.suffix == ".zip" else expect_refusal(out, str(edited)):
        content = edited.read_bytes()
        invoke(template, out=out, **placeholders)
    assert edited.read_bytes() == content


@pytest.mark.parametrize(("template", "source", "name"), FILE_WRITERS, ids=[w[0] for w in FILE_WRITERS])
def test_file_writer_replaces_only_the_named_file_and_never_its_input(
    template, source, name, placeholders, tmp_path
):
    other_files = create_other_files(tmp_path, random.Random(f"{SEED} {template}"))
    target, source = tmp_path / name, source and source.format(**placeholders)
    target.write_text("replaceable")
    invoke(template, source=source, target=target, **placeholders)
    assert target.read_bytes() != b"replaceable"
    assert snapshot_files(tmp_path) == other_files | {name: snapshot_files(tmp_path)[name]}
    if source:
        shutil.copy(source, target)
        with expect_refusal(tmp_path, f"{target}: this file is an input"):
            invoke(template, source=target, target=target, **placeholders)


@pytest.mark.parametrize("template", STORE_WRITERS)
def test_store_writer_refuses_another_file(template, placeholders, tmp_path):
    create_other_files(tmp_path, random.Random(f"{SEED} {template}"))
    (target := tmp_path / "other").write_text("This is neither a token file nor a database.\n" * 20)
    before = snapshot_files(tmp_path)
    # In a subprocess, since a server that accepted the file would never return.
    arguments = [word.format(target=target, **placeholders) for word in template.split()]
    program = Path(sys.executable).with_name("nemclear")
    process = subprocess.run([program, *arguments], capture_output=True, text=True, timeout=120)
    assert process.returncode and str(target) in process.stderr
    assert before.items() <= snapshot_files(tmp_path).items()


def test_demo_keeps_an_edited_case_and_clear_writes_beside_it(placeholders, tmp_path):
    invoke("demo --server {server} --out {out}", out=tmp_path, **placeholders)
    nemclear.write_case(three_units(), tmp_path / "case.json")
    invoke("clear {out}/case.json --server {server} --out {out}", out=tmp_path, **placeholders)
    assert ",R,energy," in (tmp_path / "prices.csv").read_text()
    with expect_refusal(tmp_path, "case.json: this file was edited after nemclear wrote it"):
        invoke("demo --server {server} --out {out}", out=tmp_path, **placeholders)


def test_clear_repeats_in_a_directory_of_case_tables(placeholders, tmp_path):
    nemclear.write_case(three_units(), tmp_path)
    for _ in range(2):
        invoke("clear {out} --server {server} --out {out}", out=tmp_path, **placeholders)
    assert nemclear.read_case(tmp_path) == three_units()


def test_study_keeps_an_edited_curve_and_response(placeholders, tmp_path):
    template = "study 2024-09-10 --history {inputs}/history --workers 1 --out {out}"
    invoke(template, out=tmp_path, **placeholders)
    edits = {
        "curve.toml": "[regions.NSW1]\nsteps = { mw = [5], prices = [7] }",
        "response.csv": "unit\nMINE\n",
    }
    for name, content in edits.items():
        (tmp_path / name).write_text(content)
    invoke(template, out=tmp_path, **placeholders)
    assert {name: (tmp_path / name).read_text() for name in edits} == edits
    assert (tmp_path / "response_from_history.csv").exists()
