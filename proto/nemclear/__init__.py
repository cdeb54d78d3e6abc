"""Market clearing for Australia's electricity markets.

`__init__.pyi` lists the public names. Each loads on first use, so that only clearing pays for the solver.
"""

import lazy_loader

from nemclear.clients.notebook import render_value as _render_value
from nemclear.ordc.base.views import register_renderer as _register_renderer

_register_renderer(_render_value)
_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib.metadata import version

        return version("nemclear")
    return _public(name)
