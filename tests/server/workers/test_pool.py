import asyncio
import os
import signal
import time
from functools import partial

import grpc
import psutil
import pytest

from nemclear import InputError, ServerError
from nemclear.server.workers import supervisor, worker_process
from nemclear.server.workers.pool import Pool
from tests.server.waiting import in_a_loop, until
from tests.server.workers import pool_jobs


@in_a_loop
async def test_errors_come_back_and_the_worker_lives_on():
    async with Pool(1, 0, int) as pool:
        worker = await pool.run(os.getpid)
        with pytest.raises(InputError, match=r"units\[3\]: too large"):
            await pool.run(pool_jobs.refuse)
        with pytest.raises(RuntimeError, match="ZeroDivisionError"):
            await pool.run(divmod, 1, 0)
        assert await pool.run(os.getenv, "OPENBLAS_NUM_THREADS") == "1"
        assert await pool.run(os.getpid) == worker
    assert not psutil.pid_exists(worker)


@in_a_loop
async def test_a_job_whose_worker_is_killed_runs_again(tmp_path):
    marker = tmp_path / "pid"
    async with Pool(1, 0, int) as pool:
        job = asyncio.create_task(pool.run(pool_jobs.stall_once, marker))
        await until(marker.exists)
        os.kill(int(marker.read_text()), signal.SIGKILL)
        assert await job != int(marker.read_text())
        assert pool.restarts == 1


@in_a_loop
async def test_a_job_that_kills_two_workers_fails_alone():
    async with Pool(1, 1, int) as pool:
        fatal, next_job = await asyncio.gather(
            pool.run(os._exit, 1), pool.run(abs, -2), return_exceptions=True
        )
        assert (fatal.code, next_job, pool.restarts) == (grpc.StatusCode.INTERNAL, 2, 2)


@in_a_loop
async def test_an_idle_worker_that_dies_is_replaced_before_it_is_needed():
    async with Pool(1, 0, int) as pool:
        os.kill(await pool.run(os.getpid), signal.SIGKILL)
        await until(lambda: pool.restarts == 1)
        assert await pool.run(abs, -2) == 2


@in_a_loop
async def test_cancelling_a_long_job_frees_its_worker(tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "CANCEL_GRACE_SECONDS", 0.01)
    marker = tmp_path / "pid"
    async with Pool(1, 1, int) as pool:
        job = asyncio.create_task(pool.run(pool_jobs.stall_once, marker))
        await until(marker.exists)
        job.cancel()
        assert await pool.run(abs, -2) == 2
        assert not psutil.pid_exists(int(marker.read_text()))


@in_a_loop
async def test_a_short_job_that_is_cancelled_keeps_its_worker_and_its_answer_to_itself(monkeypatch):
    monkeypatch.setattr(supervisor, "CANCEL_GRACE_SECONDS", 30)
    async with Pool(1, 1, int) as pool:
        worker = await pool.run(os.getpid)
        job = asyncio.create_task(pool.run(pool_jobs.pause, 0.2))
        await until(lambda: pool.busy)
        job.cancel()
        assert await pool.run(os.getpid) == worker


@in_a_loop
async def test_a_full_queue_refuses_all_but_urgent_jobs_which_go_first():
    async with Pool(1, 1, int) as pool:
        waiting = [asyncio.create_task(pool.run(time.monotonic_ns)) for _ in range(2)]
        await asyncio.sleep(0)
        with pytest.raises(ServerError) as refusal:
            await pool.run(int)
        assert refusal.value.code == grpc.StatusCode.RESOURCE_EXHAUSTED
        assert await pool.run_urgent(time.monotonic_ns) < min(await asyncio.gather(*waiting))


@in_a_loop
async def test_a_stream_keeps_its_order_though_later_jobs_end_first():
    pauses = [0.3, 0, 0.1, 0, 0.01]

    async def items():
        for seconds in pauses:
            yield seconds

    async with Pool(2, 0, int) as pool:
        assert [value async for value in pool.map(pool_jobs.pause, items())] == pauses


@in_a_loop
async def test_workers_that_cannot_start_fail_the_call_and_do_not_hang_it(monkeypatch):
    monkeypatch.setattr(worker_process, "module_command", lambda _: ["false"])
    async with Pool(1, 0, int) as pool:
        with pytest.raises(ServerError, match="no worker starts"):
            await pool.run(int)


@in_a_loop
async def test_urgent_jobs_take_turns_with_the_others():
    async with Pool(1, 2, int) as pool:
        jobs = [run(time.monotonic_ns) for run in (pool.run, pool.run, pool.run_urgent, pool.run_urgent)]
        first, second, first_urgent, second_urgent = await asyncio.gather(*jobs)
    assert first_urgent < first < second_urgent < second


@in_a_loop
async def test_no_thread_runs_during_warm_up_or_reads_standard_input():
    async with Pool(1, 0, pool_jobs.record_thread_count) as pool:
        assert await pool.run(os.getenv, "WARM_UP_THREAD_COUNT") == "1"
        assert await pool.run(pool_jobs.is_stdin_null)


@in_a_loop
async def test_worker_is_replaced_after_startup_timeout(monkeypatch):
    monkeypatch.setattr(supervisor, "STARTUP_TIMEOUT_SECONDS", 0.1)
    monkeypatch.setattr(supervisor, "_RESTART_DELAY_SECONDS", 0)
    async with Pool(1, 0, partial(time.sleep, 60)) as pool:
        with pytest.raises(ServerError, match="no worker starts"):
            await pool.run(int)
        await until(lambda: pool.restarts)


@in_a_loop
async def test_worker_that_fails_to_start_leaves_queued_jobs_to_running_worker(monkeypatch):
    monkeypatch.setattr(supervisor, "SLOW_JOB_SECONDS", 0.01)
    async with Pool(1, 1, int) as pool:
        await pool.run(int)
        monkeypatch.setattr(worker_process, "module_command", lambda _: ["false"])
        assert await asyncio.gather(pool.run_timed(60, pool_jobs.pause, 0.3), pool.run(abs, -2)) == [0.3, 2]
