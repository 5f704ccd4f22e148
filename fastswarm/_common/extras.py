"""Imports of optional dependencies."""

import importlib
import sys
from types import ModuleType


def import_extra(module: str, extra: str) -> ModuleType:
    """Import `module`, or fail with the command that installs it for this interpreter."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        # The package is named, as fastswarm itself is in no index from which pip could fetch it.
        package = module.partition(".")[0]
        python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
        raise ImportError(
            f"this needs {package}, from fastswarm's {extra!r} extra. "
            f"Install it with: {python} -m pip install {package}"
        ) from error
