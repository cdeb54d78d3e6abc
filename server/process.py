"""A server as a whole process: in the foreground until a signal, or as a child until its parent goes."""

import asyncio
import gc
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from nemclear.ordc.base.errors import NemclearError
from nemclear.server.host import running_server
from nemclear.server.logs import log_to_stderr
from nemclear.server.settings import ServerSettings
from nemclear.server.workers.children import detach_stdin

_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def serve(settings: ServerSettings, announce: Callable[[str], None]) -> None:
    """Serve until SIGTERM or SIGINT, then drain. `announce` is given the address."""
    log_to_stderr(settings.log_level)
    asyncio.run(_serve(settings, announce))


async def _serve(settings: ServerSettings, announce: Callable[[str], None]) -> None:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()

    def on_signal(*_: object) -> None:
        # Whoever interrupts again will not wait for the drain.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        if not loop.is_closed():
            loop.call_soon_threadsafe(stop.set)

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, on_signal)
    async with running_server(settings) as address:
        # A full collection that searched every imported object would stall all callers.
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        announce(address)
        await stop.wait()


def _serve_parent() -> None:
    """Settings come in on standard input, whose end stops the server; the address or an error goes out."""
    pipe = detach_stdin()

    def reply(answer: str | NemclearError) -> None:
        with suppress(BrokenPipeError):
            os.write(sys.stdout.fileno(), pickle.dumps(answer))

    def stop_with_parent() -> None:
        # An unbuffered read holds no lock that the interpreter needs at exit.
        os.read(pipe.fileno(), 1)
        os.kill(os.getpid(), signal.SIGTERM)

    def announce(address: str) -> None:
        # The native libraries are imported by now.
        threading.Thread(target=stop_with_parent, daemon=True).start()
        reply(address)

    try:
        serve(pickle.load(pipe), announce)
    except NemclearError as error:
        reply(error)


if __name__ == "__main__":
    _serve_parent()
