"""What is solved. The public part is the catalogue of test problems."""

import importlib
from typing import TYPE_CHECKING, Any

__all__ = ["get", "names"]

if TYPE_CHECKING:
    from ._catalogue import get, names
else:

    def __getattr__(name: str) -> Any:  # The catalogue needs Numba, and reading a model does not.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"{__name__}._catalogue"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
