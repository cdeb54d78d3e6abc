"""Checks for optional dependencies, with an error that says what to install."""

from importlib import import_module
from importlib.util import find_spec
from typing import Literal

from nemclear.ordc.base.errors import NemclearError

Extra = Literal["report", "excel", "cluster", "forecast", "gym"]

# Each extra's purpose and modules.
_EXTRAS: dict[Extra, tuple[str, tuple[str, ...]]] = {
    "report": ("Charts and HTML reports", ("matplotlib",)),
    "excel": ("Excel workbooks", ("openpyxl", "defusedxml")),
    "cluster": ("Runs on a Dask cluster", ("distributed",)),
    "forecast": ("Fitted forecasts", ("statsmodels",)),
    "gym": ("Gymnasium environments", ("gymnasium",)),
}


class MissingExtraError(NemclearError, ImportError):
    """An optional dependency is not installed."""


def is_extra_installed(extra: Extra) -> bool:
    """Return whether the modules of `extra` can be found, without importing them."""
    return all(find_spec(module) for module in _EXTRAS[extra][1])


def format_install_hint(extra: Extra) -> str:
    purpose, modules = _EXTRAS[extra]
    return f"{purpose} need nemclear's '{extra}' extra: pip install {' '.join(modules)}"


def require_extra(extra: Extra) -> None:
    """Import the modules of `extra`, or raise MissingExtraError."""
    try:
        for module in _EXTRAS[extra][1]:
            import_module(module)
    except ImportError as error:
        raise MissingExtraError(format_install_hint(extra)) from error
