"""Running coroutines as tests, and waiting for what another process does."""

import asyncio
import functools

import psutil

_PATIENCE_SECONDS = 120


def in_a_loop(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        asyncio.run(asyncio.wait_for(test(*args, **kwargs), _PATIENCE_SECONDS))

    return run


async def until(condition):
    while not condition():
        await asyncio.sleep(0.01)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
