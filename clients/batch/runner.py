"""The one runner of long jobs: in parallel, with progress, written as it goes, and resumable."""

import hashlib
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple, Self

import pandas as pd

from nemclear.clients.batch.executors import (
    DaskExecutor,
    Executor,
    ProcessExecutor,
    VerifyInputs,
    count_cores,
)
from nemclear.clients.batch.input_files import (
    InputMismatchError,
    InputSnapshot,
    ListInputs,
    compute_fingerprint,
    verify_worker_inputs,
)
from nemclear.clients.batch.parts import PARTS_DIRECTORY, Failure, Output, Part, RunDirectory
from nemclear.clients.batch.progress import Progress, show_stage
from nemclear.clients.batch.reports import Report, report_progress_to
from nemclear.clients.io.files import PathLike, make_directory, write_atomically
from nemclear.ordc.base.errors import InputError

_CHECK_SECONDS = 5
_PART_PATTERN = "[0-9a-f]" * 24 + ".zip"

Work = Callable[..., Output | Mapping[str, pd.DataFrame]]


class Task(NamedTuple):
    """`work` is a `partial` of an importable function. `name` is unique, and the same in every run.

    `size` is how far the task moves the progress bar. Work that takes over a second should move it
    on the way, by calling `reports.advance_progress`. `list_inputs` returns the files that `work` reads.
    `Runner.run_chain` sets `checkpoint`, which is then the argument of `work`.
    """

    name: str
    work: Work
    size: int = 1
    list_inputs: ListInputs = tuple
    checkpoint: bytes | None = None


def run_tasks(
    tasks: Sequence[Task],
    directory: PathLike | None,
    settings: object,
    *,
    label: str,
    chained: bool = False,
    other_inputs: Iterable[Path] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> list[Part]:
    """Run a replay's or a study's tasks, and return their parts in order.

    A run resumes from `directory` if `settings`, the tasks' inputs and `other_inputs` are unchanged.
    """
    paths = {*other_inputs, *(path for task in tasks for path in task.list_inputs())}
    with show_stage("Starting", progress):
        inputs = InputSnapshot(paths) if directory or scheduler else None
    with Runner(
        directory,
        compute_fingerprint(settings, [(task.name, task.size) for task in tasks], inputs=inputs),
        inputs=inputs,
        label=label,
        total=sum(task.size for task in tasks),
        workers=min(count_cores() if workers is None else workers, 1 if chained else len(tasks)),
        scheduler=scheduler,
        progress=progress,
    ) as runner:
        return runner.run_chain(tasks) if chained else runner.run(tasks)


class _RunningTask:
    """A task, and how much of it the progress has counted. A report may be late or repeated."""

    def __init__(self, task: Task, progress: Progress) -> None:
        self.task, self._progress = task, progress
        self._counted, self._lock = 0.0, threading.Lock()

    def report(self, done: float, activity: str = "") -> None:
        with self._lock:
            self._progress.set_activity(self, activity)
            before, self._counted = self._counted, min(max(done, self._counted), self.task.size)
            self._progress.advance(self._counted - before)


class Runner:
    """Runs tasks and saves each one's output under `directory`, or else in a temporary directory.

    The caller holds the directory's lock. Tasks that an earlier run with the same `fingerprint` finished
    without failures are not run again. `inputs` covers every task's files; without it they are not verified.
    `workers` defaults to every core; with one, tasks run in this process.
    """

    def __init__(
        self,
        directory: PathLike | None,
        fingerprint: str,
        *,
        inputs: InputSnapshot | None = None,
        label: str = "",
        total: int | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = True,
    ) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"must be at least 1, not {workers}", "workers")
        self.failures: list[Failure] = []
        self._reused_count = 0
        self._directory, self._fingerprint = RunDirectory(directory), fingerprint
        self._inputs = inputs
        self._workers, self._scheduler = workers or count_cores(), scheduler
        self._progress = Progress(label, total, progress)
        self._version, self._stack = version("nemclear"), ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._parts = make_directory(self._directory.path / PARTS_DIRECTORY) / self._fingerprint
            stack.enter_context(self._progress)
            self._executor = self._start_executor()
            stack.callback(self._executor.close)
            if self._list_outdated_parts():
                self._progress.print_message(
                    "The inputs differ from those of the earlier run here, which is not reused."
                )
            self._stack = stack.pop_all()
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        with self._stack:
            # An earlier run's parts go only now, so that a run started by mistake loses nothing.
            for path in self._list_outdated_parts() if error_type is None and not self.failures else ():
                with suppress(OSError):
                    path.unlink()
                    path.parent.rmdir()  # It succeeds only once the directory is empty.
            if self._reused_count:
                self._progress.print_message(
                    f"Reused {self._reused_count} finished tasks from an earlier run."
                )

    def run(self, tasks: Iterable[Task]) -> list[Part]:
        """Each task's part, in the tasks' order. Tasks are drawn only as workers need them."""
        parts: dict[str, Part | None] = {}
        running: dict[Future[bytes], _RunningTask] = {}
        for task in tasks:
            if task.name in parts:
                raise ValueError(f"two tasks are named {task.name!r}")
            parts[task.name] = saved_part = Part.load(task.name, self._get_part_path(task), self._directory)
            if saved_part and not saved_part.failures:
                self._reused_count += 1
                self._progress.skip(task.size)
                continue
            started = _RunningTask(task, self._progress)
            job = partial(_run_task, task._replace(list_inputs=tuple))
            running[self._executor.submit(job, started.report, self._create_verifier(task))] = started
            while len(running) >= self._executor.get_capacity():
                parts |= self._collect(running)
        while running:
            parts |= self._collect(running)
        finished = [part for part in parts.values() if part]
        self.failures += [failure for part in finished for failure in part.failures]
        return finished

    def run_chain(self, tasks: Iterable[Task]) -> list[Part]:
        """Run each task from the previous one's checkpoint. A part is reused only if that is unchanged."""
        parts: list[Part] = []
        for task in tasks:
            parts += self.run([task._replace(checkpoint=parts[-1].read_checkpoint() if parts else None)])
        return parts

    def _collect(self, running: dict[Future[bytes], _RunningTask]) -> dict[str, Part | None]:
        done, _ = wait(running, _CHECK_SECONDS, FIRST_COMPLETED)
        if not done or any(future.cancelled() or future.exception() for future in done):
            self._executor.check_health()
        parts = {}
        for future in done:
            ended = running.pop(future)
            task = ended.task
            try:
                packed = future.result()
            except InputMismatchError:
                raise
            except Exception as error:
                packed = _pack_failure(task.name, error)
            if self._inputs:
                self._inputs.require_unchanged(task.list_inputs())
            with write_atomically(self._get_part_path(task)) as temporary_path:
                temporary_path.write_bytes(packed)
            parts[task.name] = part = Part.load(task.name, self._get_part_path(task), self._directory)
            ended.report(task.size)
            self._progress.advance(0, len(part.failures) if part else 0)
        return parts

    def _create_verifier(self, task: Task) -> VerifyInputs:
        if self._inputs is None:
            return partial(verify_worker_inputs, tuple, {}, self._version)
        digests = {path: self._inputs.digests.get(path) for path in task.list_inputs()}
        return partial(verify_worker_inputs, task.list_inputs, digests, self._version)

    def _start_executor(self) -> Executor:
        if self._scheduler:
            return DaskExecutor(self._scheduler)
        return ProcessExecutor(self._workers) if self._workers > 1 else Executor()

    def _get_part_path(self, task: Task) -> Path:
        key = task.name.encode(errors="replace") + (task.checkpoint or b"")
        return self._parts / f"{hashlib.sha256(key).hexdigest()[:24]}.zip"

    def _list_outdated_parts(self) -> list[Path]:
        """Return the parts of runs with other fingerprints. No other file is ever deleted."""
        return [path for path in self._parts.parent.glob(f"*/{_PART_PATTERN}") if path.parent != self._parts]


def _run_task(task: Task, report: Report) -> bytes:
    try:
        with report_progress_to(report):
            output = task.work() if task.checkpoint is None else task.work(task.checkpoint)
        return (output if isinstance(output, Output) else Output(output)).pack()
    except Exception as error:
        return _pack_failure(task.name, error)


def _pack_failure(name: str, error: Exception) -> bytes:
    return Output({}, [Failure.from_error(name, error)]).pack()
