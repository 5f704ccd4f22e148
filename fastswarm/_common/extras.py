"""Imports of optional dependencies."""

import importlib
from types import ModuleType


def import_extra(module: str, extra: str) -> ModuleType:
    """Import `module`, or fail with the command that installs the extra which provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, from fastswarm's {extra!r} extra. "
            f'Install it with: pip install "fastswarm[{extra}]" '
            f'(in a clone: pip install ".[{extra}]")'
        ) from error
