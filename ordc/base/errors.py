"""The exception types that callers can distinguish."""

from collections.abc import Iterator
from contextlib import contextmanager


class NemclearError(Exception):
    """The base class of every error that nemclear raises deliberately."""


class InputError(NemclearError, ValueError):
    """Invalid input. Each argument is also an attribute.

    Args:
        cause: What is wrong.
        path: The field, argument or line that is invalid.
        source: The file that holds it.
    """

    def __init__(self, cause: str, path: str = "", source: str = "") -> None:
        super().__init__(cause, path, source)
        self.cause, self.path, self.source = cause, path, source

    def __str__(self) -> str:
        return ": ".join(part for part in (self.source, self.path, self.cause) if part)


class SolveError(NemclearError):
    """A solve that did not finish. No price is published from it."""


class FailureWarning(UserWarning):
    """Some of a study's variants or intervals did not clear."""


@contextmanager
def locate_errors(parent_path: str = "", source: str = "") -> Iterator[None]:
    """Prefix `parent_path` to the path of an InputError from the block, and set `source` if it has none."""
    try:
        yield
    except InputError as error:
        if not parent_path and (error.source or not source):
            raise
        path = ".".join(filter(None, (parent_path, error.path)))
        raise InputError(error.cause, path, error.source or source) from None
