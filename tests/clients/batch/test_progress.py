import re
from contextlib import ExitStack
from functools import partial

import pytest

from nemclear.clients.batch import progress
from nemclear.clients.batch.estimator import ProgressEstimator
from nemclear.clients.batch.progress import Progress, show_stage
from nemclear.clients.batch.reports import track_step
from nemclear.clients.batch.runner import Runner, Task
from tests.clients.batch.jobs import read_then_work, wait_until


@pytest.fixture
def lines(monkeypatch):
    monkeypatch.setattr(progress, "DISPLAY_DELAY_SECONDS", 0)
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0)
    messages = []
    monkeypatch.setattr(Progress, "print_message", lambda _, line: messages.append(line))
    return messages


def test_the_estimate_leaves_out_starting_and_reused_work():
    now = [0]
    estimator = ProgressEstimator(10_000, lambda: now[0])
    estimator.skip(1000)
    now[0] = 8
    assert str(estimator) == "1,000 of 10,000, 8 s so far"
    estimator.advance(1)
    now[0] = 10
    estimator.advance(4)
    # Four in two seconds, with 8,995 to go: 4,497.5 s.
    assert str(estimator) == "1,005 of 10,000, 10 s so far, about 1 h 15 min left"


def test_one_slow_step_is_enough_for_an_estimate():
    now = [0]
    estimator = ProgressEstimator(5, lambda: now[0])
    now[0] = 17
    estimator.advance(1)
    now[0] = 20
    assert estimator.estimate_remaining_seconds() == 80


def test_planning_is_shown_while_it_goes_on(lines):
    with show_stage("Planning", shown=True):
        wait_until(lambda: lines)
    assert lines[0].startswith("Planning: ") and lines[0].endswith(" s so far")


def test_planning_progress_names_tracked_step(lines):
    with show_stage("Planning", shown=True), track_step("reading a file", 10**9) as advance:
        wait_until(lambda: advance(1) or any("; reading a file: 0%, about " in line for line in lines))
    assert lines[0].startswith("Planning: ") and "reading" not in lines[0]


def test_a_short_run_says_nothing(capsys, monkeypatch):
    monkeypatch.setattr(progress, "DISPLAY_DELAY_SECONDS", 1000)
    with Progress("Working", 2, shown=True) as bar:
        bar.advance(2)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("executor", ["this process", "workers", "cluster"])
def test_a_task_is_seen_part_of_the_way_and_counts_only_its_size(executor, lines, tmp_path, monkeypatch):
    def open_gate_once_seen(_, line):
        lines.append(line)
        if re.search(r"3 of 10, .* left; reading a file: 25%, about .* more$", line):
            (tmp_path / "gate").touch()

    monkeypatch.setattr(Progress, "print_message", open_gate_once_seen)
    with ExitStack() as stack:
        options = {"workers": 1 if executor == "this process" else 2}
        if executor == "cluster":
            cluster = pytest.importorskip("distributed").LocalCluster(
                n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
            )
            options = {"scheduler": stack.enter_context(cluster).scheduler_address}
        with Runner(None, "inputs", label="Working", total=10, **options) as runner:
            runner.run([Task("day", partial(read_then_work, tmp_path / "gate"), 10)])
    assert not runner.failures
    assert lines[-1].startswith("Working: 10 of 10,") and "reading" not in lines[-1]
