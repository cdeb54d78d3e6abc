"""The server's end of one worker.

A library's pool is not used, because a worker may be killed at any moment, also while it writes its result.
In six trials of that with a 20 MB result, loky 3.7 never completed the future, and pebble 5.2 never ran the
next job. Here the server holds no write end of the worker's pipe, so it reads end-of-file.
"""

import asyncio
import pickle
from contextlib import suppress
from typing import Any, Self

from nemclear.server.workers import worker
from nemclear.server.workers.children import child_environment, module_command

LOST = (asyncio.IncompleteReadError, ConnectionError)
_PIPE_BUFFER_BYTES = 2**24


class WorkerProcess:
    """`exited` gives its exit status, which is negative after a signal."""

    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self.process = process
        self.exited = asyncio.create_task(process.wait())

    @classmethod
    async def start(cls) -> Self:
        pipe = asyncio.subprocess.PIPE
        command, env = module_command(worker.__name__), child_environment()
        return cls(
            await asyncio.create_subprocess_exec(
                *command, stdin=pipe, stdout=pipe, env=env, limit=_PIPE_BUFFER_BYTES
            )
        )

    async def call(self, request: bytes) -> tuple[Any, Exception | None]:
        """A job's value or its error. If the worker dies, this raises one of `LOST`."""
        assert self.process.stdin and self.process.stdout
        self.process.stdin.write(request)
        (length,) = worker.LENGTH.unpack(await self.process.stdout.readexactly(worker.LENGTH.size))
        value, error = pickle.loads(await self.process.stdout.readexactly(length))
        return value, error

    async def stop(self) -> None:
        with suppress(ProcessLookupError):
            self.process.kill()
        await asyncio.shield(self.exited)
