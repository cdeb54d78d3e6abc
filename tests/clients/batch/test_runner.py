import gc
import os
import subprocess
import sys
from functools import partial

import psutil
import pytest

from nemclear.clients.batch.input_files import InputSnapshot
from nemclear.clients.batch.parts import Failure, read_combined, write_combined
from nemclear.clients.batch.runner import Runner, Task, run_tasks
from nemclear.ordc.base.errors import InputError
from nemclear.server.workers.children import child_environment
from tests.clients.batch.jobs import append_number, die_while_sending, square, wait_until

UNGUARDED_SCRIPT = """
import sys
from functools import partial
from nemclear.clients.batch.runner import Runner, Task
from tests.clients.batch.jobs import square, square_after
directory = sys.argv[1]
with Runner(directory + "/out", "inputs", workers=2) as runner:
    works = [square, square, *[partial(square_after, directory + "/gate")] * 2]
    runner.run(Task(str(n), partial(work, n, directory + "/log")) for n, work in enumerate(works))
"""


def run(directory, numbers, inputs="inputs"):
    """The squares, the failures, and the numbers that were worked on."""
    log = directory / "log"
    log.write_text("")
    with Runner(directory / "out", inputs, workers=1) as runner:
        parts = runner.run(Task(str(n), partial(square, n, log)) for n in numbers)
    return read_combined(parts, "squares")["square"].tolist(), runner.failures, log.read_text().split()


def test_only_new_failed_and_damaged_tasks_are_run_again(tmp_path):
    run(tmp_path, [2])
    (damaged,) = (tmp_path / "out").rglob("*.zip")
    run(tmp_path, [3, 13])
    damaged.write_bytes(damaged.read_bytes()[:-30])
    assert run(tmp_path, [2, 3, 13, 4]) == (
        [4, 9, 169, 16],
        [Failure("interval 13", "unlucky")],
        ["2", "13", "4"],
    )


def test_changed_inputs_redo_everything_but_lose_nothing_until_they_finish(tmp_path):
    run(tmp_path, [2, 3])
    with pytest.raises(KeyboardInterrupt), Runner(tmp_path / "out", "mistake", workers=1):
        raise KeyboardInterrupt
    assert run(tmp_path, [2, 3])[2] == []
    assert run(tmp_path, [2, 3], inputs="changed")[2] == ["2", "3"]
    assert [path.name for path in (tmp_path / "out" / ".parts").iterdir()] == ["changed"]


def test_outdated_parts_are_deleted_but_no_other_file(tmp_path):
    run(tmp_path, [2])
    notes = [tmp_path / "out" / ".parts" / name / "notes.zip" for name in ("inputs", "other")]
    for path in notes:
        path.parent.mkdir(exist_ok=True)
        path.write_text("user data")
    run(tmp_path, [2], inputs="changed")
    assert [list(path.parent.iterdir()) for path in notes] == [[path] for path in notes]


def test_input_that_changes_during_a_task_stops_the_run_and_saves_no_part(tmp_path):
    (path := tmp_path / "input.csv").write_text("1\n")
    task = Task("appends to its input", partial(square, 2, path), list_inputs=lambda: [path])
    with (
        pytest.raises(InputError, match=r"input\.csv: this input changed during the run"),
        Runner(tmp_path, "inputs", inputs=InputSnapshot([path]), workers=1) as runner,
    ):
        runner.run([task])
    assert list(tmp_path.rglob("*.zip")) == []


def test_a_task_that_raises_or_kills_its_worker_is_listed_and_stops_no_other(tmp_path):
    works = {
        "raises": partial(int, "x"),
        "dies": partial(os._exit, 9),
        "works": partial(square, 5, tmp_path / "log"),
    }
    with Runner(None, "inputs", workers=2) as runner:
        parts = runner.run(Task(name, work) for name, work in works.items())
        write_combined(parts, "squares", tmp_path / "squares.csv")
    assert (tmp_path / "squares.csv").read_text() == "n,square\n5,25\n"
    raised, died = runner.failures
    assert raised.name == "raises" and raised.cause.startswith("ValueError")
    assert died.name == "dies" and "workers died" in died.cause


def test_worker_death_during_result_transfer_is_retried_and_then_reported(tmp_path):
    works = {"once": partial(die_while_sending, tmp_path / "marker"), "always": die_while_sending}
    with Runner(None, "inputs", workers=2) as runner:
        parts = runner.run(Task(name, work) for name, work in works.items())
    assert [len(part.table("squares")) for part in parts] == [200_000, 0]
    (failure,) = runner.failures
    assert failure.name == "always" and "2 workers died on this task" in failure.cause


def test_worker_is_killed_after_startup_timeout(monkeypatch):
    command = [sys.executable, "-c", "import time; time.sleep(20)"]
    monkeypatch.setattr("nemclear.clients.batch.executors.module_command", lambda _: command)
    monkeypatch.setattr("nemclear.clients.batch.executors.STARTUP_TIMEOUT_SECONDS", 0.1)
    with Runner(None, "inputs", workers=2) as runner:
        runner.run([Task("task", dict)])
    (failure,) = runner.failures
    assert "not ready within 0.1 seconds" in failure.cause


def test_worker_imports_numpy_before_starting_a_thread():
    script = (
        "import os, sys, threading; from nemclear.clients.batch.worker import main; "
        "threading.Thread.start = lambda _: os._exit(0 if 'numpy' in sys.modules else 1); main()"
    )
    command = [sys.executable, "-c", script]
    subprocess.run(command, stdin=subprocess.DEVNULL, env=child_environment(), timeout=120, check=True)


def test_chain_reruns_tasks_whose_checkpoint_changed(tmp_path):
    def run_chain():
        (log := tmp_path / "log").write_text("")
        tasks = [Task(str(n), partial(append_number, n, log)) for n in (1, 2, 3)]
        parts = run_tasks(tasks, tmp_path, "settings", label="", chained=True)
        return parts[-1].read_checkpoint(), log.read_text().split()

    (tmp_path / "fail-2").touch()
    assert run_chain() == (b" 3", ["1", "2", "3"])
    (tmp_path / "fail-2").unlink()
    assert run_chain() == (b"start 1 2 3", ["2", "3"])
    assert run_chain() == (b"start 1 2 3", [])


def test_temporary_directory_is_deleted_with_last_part(tmp_path):
    (part,) = run_tasks([Task("2", partial(square, 2, tmp_path / "log"))], None, "settings", label="")
    directory = part.directory.path
    assert part.table("squares")["square"].tolist() == [4]
    del part
    gc.collect()
    assert not directory.exists()


def test_a_killed_run_leaves_no_workers_and_resumes(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py", tmp_path], env=child_environment()
    ) as script:
        try:
            wait_until(lambda: len([*tmp_path.glob("gate.*"), *tmp_path.glob("out/.parts/*/*.zip")]) == 4)
            workers = psutil.Process(script.pid).children()
        finally:
            script.kill()
    assert {int(gate.suffix[1:]) for gate in tmp_path.glob("gate.*")} <= {worker.pid for worker in workers}
    wait_until(lambda: not any(map(_is_alive, workers)))
    assert run(tmp_path, range(4)) == ([0, 1, 4, 9], [], ["2", "3"])


def _is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
