"""A Dask worker that shares neither a network namespace nor its input directory with the scheduler.

The client, which is this file run as a script, is in the scheduler's namespace.
"""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import nemclear
from nemclear.clients.cli.main import app
from nemclear.server.workers.children import child_environment
from tests.clearing.sweep.markets import three_units
from tests.clients.aemo.mms_cases.market import Market

# These addresses exist only inside the two namespaces.
SCHEDULER_HOST, WORKER_HOST = "192.0.2.1", "192.0.2.2"
SCHEDULER = f"tcp://{SCHEDULER_HOST}:8786"
NO_DASHBOARD = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def run_ip(arguments):
    subprocess.run(["ip", *arguments.split()], check=True)


@pytest.fixture
def namespaces():
    """Yield the names of the scheduler's and the worker's namespaces, which one veth pair joins."""
    if sys.platform != "linux" or os.geteuid() != 0:
        pytest.skip("creating a network namespace requires root on Linux")
    names = [f"nemclear-{role}-{os.getpid()}" for role in ("scheduler", "worker")]
    with ExitStack() as stack:
        for name in names:
            run_ip(f"netns add {name}")
            stack.callback(run_ip, f"netns delete {name}")
        run_ip(f"-n {names[0]} link add veth0 type veth peer name veth0 netns {names[1]}")
        for name, host in zip(names, (SCHEDULER_HOST, WORKER_HOST), strict=True):
            run_ip(f"-n {name} address add {host}/30 dev veth0")
            run_ip(f"-n {name} link set veth0 up")
            run_ip(f"-n {name} link set lo up")
        yield names


def test_remote_worker_verifies_inputs_and_matches_local_results(namespaces, tmp_path):
    (inputs := tmp_path / "inputs").mkdir()
    nemclear.write_case(three_units(), inputs / "case")
    market = Market(inputs, 3)
    market.tables["BID,BIDPEROFFER_D"][1]["BANDAVAIL1"] = -1
    market.save()
    # The copies have other modification times, which must not matter.
    worker_inputs = shutil.copytree(inputs, tmp_path / "worker_inputs", copy_function=shutil.copy)
    with ExitStack() as stack:

        def start_process(namespace, *command, **options):
            command = ["ip", "netns", "exec", namespace, *command]
            process = subprocess.Popen(command, env=child_environment(), cwd=tmp_path, **options)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        start_process(
            namespaces[0],
            *(sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", SCHEDULER_HOST),
            *("--port", "8786", "--idle-timeout", "300", *NO_DASHBOARD),
        )
        # `ip netns exec` also creates a mount namespace, so only the worker sees the bind mount.
        start_process(
            namespaces[1],
            *("sh", "-c", 'mount --bind "$1" "$2" && shift 2 && exec "$@"', "sh", worker_inputs, inputs),
            *(sys.executable, "-m", "distributed.cli.dask_worker", SCHEDULER, "--host", WORKER_HOST),
            *("--name", "remote", "--nthreads", "1", "--no-nanny", "--death-timeout", "120"),
            *("--local-directory", tmp_path, *NO_DASHBOARD),
        )
        client = start_process(
            namespaces[0], sys.executable, "-P", __file__, stderr=subprocess.PIPE, text=True
        )
        _, errors = client.communicate(timeout=240)
        assert client.returncode == 0, errors


def run_client(directory):
    from distributed import Client

    sys.modules["matplotlib"] = None  # No reports.
    with Client(SCHEDULER, timeout=120, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=120)
    inputs, worker_inputs = directory / "inputs", directory / "worker_inputs"
    study = nemclear.SweepStudy(cases=inputs / "case")
    sweep = partial(nemclear.sweep, study, directory / "sweep", scheduler=SCHEDULER, progress=False)
    worker = rf"the Dask worker 'remote' \(tcp://{WORKER_HOST}:\d+ on \S+\)"

    regions = worker_inputs / "case" / "regions.csv"
    regions.write_text(regions.read_text().replace("15", "55"))
    with pytest.raises(nemclear.InputError, match=rf"regions\.csv: {worker} has different content"):
        sweep()
    regions.unlink()
    with pytest.raises(nemclear.InputError, match=rf"regions\.csv: {worker} lacks this input"):
        sweep()
    shutil.copy(inputs / "case" / "regions.csv", regions)
    (extra := worker_inputs / "case" / "customers.csv").write_text("id,region,mw\nSHOP,R,15\n")
    with pytest.raises(nemclear.InputError, match=rf"customers\.csv: {worker} would read this file"):
        sweep()
    extra.unlink()
    assert list(directory.glob("sweep/.parts/*/*")) == []
    pd.testing.assert_frame_equal(sweep().intervals, nemclear.sweep(study, progress=False).intervals)

    (directory / "reserve.toml").write_text("[regions.NSW1]\nsteps = { mw = [500], prices = [70] }")

    def replay(out, *options):
        arguments = ["replay", str(inputs), "--ordc", "reserve.toml", "--out", out, *options]
        return str(CliRunner().invoke(app, arguments).exception)

    assert replay("remote", "--scheduler", SCHEDULER) == replay("local", "--workers", "1")
    assert pd.read_csv("remote/prices.csv").query("region == 'NSW1' and service == 'energy'").shape[0] == 2
    for path in Path("local").glob("*.csv"):
        assert path.read_text() == Path("remote", path.name).read_text(), path.name
    replay("remote_chain", "--scheduler", SCHEDULER, "--chained")
    replay("local_chain", "--chained")
    assert Path("remote_chain/prices.csv").read_text() == Path("local_chain/prices.csv").read_text()
    (worker_inputs / "tables.csv").write_text("")
    assert "tables.csv: the Dask worker 'remote'" in replay("refused", "--scheduler", SCHEDULER)


if __name__ == "__main__":
    run_client(Path.cwd())
