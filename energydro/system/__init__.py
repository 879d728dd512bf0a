"""An energy system: its tables, their checks, and the files that hold them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from energydro.system.core import System, load_system

__all__ = ["System", "load_system"]


def __getattr__(name: str) -> Any:
    # On first use only: `core` imports the readers of files, which import other modules of this package.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("energydro.system.core"), name)
