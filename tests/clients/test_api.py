import pickle
import subprocess
import sys

import pytest

import nemclear
from nemclear import Case, InputError, Offer, Region, Storage, Unit
from tests.clients.io.builders import write_result

GAS = Unit(id="gas", region="A", offers=[Offer(prices=[40], mw=[500])])
CASE = Case(interval_end="2026-01-15T17:05+10:00", regions=[Region(id="A", demand_mw=300)], units=[GAS])


@pytest.fixture
def files(tmp_path):
    nemclear.write_case(CASE, tmp_path / "case.json")
    (tmp_path / "curve.toml").write_text("[regions.A]\nsteps = { mw = [250], prices = [900] }\n")
    return str(tmp_path / "case.json"), tmp_path / "curve.toml"


def test_case_settings_and_result_accept_paths(files, tmp_path):
    case, curve = files
    result = nemclear.clear(case, reserve=curve)
    # 200 MW is spare, short of the 250 MW demanded at $900.
    assert result.price("A", "operating_reserve") == pytest.approx(900)
    assert nemclear.build_curve(case, reserve=curve)["A"].mw == (250,)
    assert [item.price("A") for item in nemclear.clear_many([case, CASE])] == pytest.approx([40, 40])
    write_result(result, tmp_path / "out")
    assert nemclear.verify(case, tmp_path / "out", reserve=curve) == []
    assert nemclear.verify(case, tmp_path / "out") != []


def test_client_accepts_paths(files):
    case, curve = files
    with nemclear.local_server() as server, nemclear.Client(server.endpoint) as client:
        assert client.clear(case, reserve=curve).price("A", "operating_reserve") == pytest.approx(900)
        assert client.build_curve(case, reserve=curve)["A"].prices == (900,)
        assert [item.price("A") for item in client.clear_many([case])] == pytest.approx([40])


def test_settings_error_names_settings_file(files):
    case, curve = files
    curve.write_text("[regions.B]\nexpected_ramp_mw = 1\n")
    with pytest.raises(InputError, match=r"curve\.toml: regions: unknown region 'B'"):
        nemclear.clear(case, reserve=curve)


def test_wrong_type_in_case_iterator_is_refused():
    with pytest.raises(InputError, match="case: expected a Case or a path, not a Unit"):
        list(nemclear.clear_many(iter([GAS])))


def test_checked_function_is_picklable():
    assert pickle.loads(pickle.dumps(nemclear.clear)) is nemclear.clear


def test_clear_command_warns_once_of_charge_above_capacity(tmp_path):
    battery = Unit(id="bat", region="A", kind="battery", storage=Storage(capacity_mwh=1, stored_mwh=9))
    nemclear.write_case(CASE.replace(units=[GAS, battery]), tmp_path / "case.json")
    command = [sys.executable, "-c", "from nemclear.clients.cli.main import run; run()", "clear", "case.json"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert run.stderr.count("far more than its capacity") == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nemclear.clear(CASE, nemclear.ReserveSettings()), "explain: expected True or False"),
        (lambda: nemclear.spinning_payment(0.3, "50", 1), "price: expected a number or an array"),
        (lambda: nemclear.HistoricalInterval("case.json"), "case: expected a Case, not 'case.json'"),
        (lambda: Region("SA1", 1500), r"by name, as in Region\(id=\.\.\., demand_mw="),
    ],
)
def test_common_argument_mistake_raises_explanatory_type_error(call, message):
    with pytest.raises(TypeError, match=message):
        call()
