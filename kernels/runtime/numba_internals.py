"""All that we take from inside Numba and llvmlite, and the check that it is as we assume.

The other modules of the runtime get Numba's compiler interface from here, and only this one touches
a private name. So a release that has moved something ends in one message, not in a stray error.
"""

import ctypes
import importlib
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

SUPPORTED = ">=0.61,<0.69"  # As in pyproject.toml. `make test-newest-numba` tries a later release.

# An ndarray and a ctypes object both keep their data pointer right after the object header. An
# ndarray's pointer to its shape comes two words later.
DATA_OFFSET = object.__basicsize__
SHAPE_OFFSET = DATA_OFFSET + 2 * ctypes.sizeof(ctypes.c_void_p)


class UnsupportedNumba(ImportError):
    def __init__(self, reason: str) -> None:
        super().__init__(
            f"fastswarm cannot compile with Numba {numba.__version__}, because {reason}. "
            f'It supports Numba {SUPPORTED}: pip install "numba{SUPPORTED}". '
            "Stored results and model files can still be read."
        )


def _require(owner: Any, label: str, *names: str) -> None:
    for name in names:
        if not hasattr(owner, name):
            raise UnsupportedNumba(f"{label}.{name} is missing")


class _Checked:
    """A module whose missing names are reported as `UnsupportedNumba`."""

    def __init__(self, name: str) -> None:
        try:
            self._name, self._module = name, importlib.import_module(name)
        except ImportError as error:
            raise UnsupportedNumba(f"{name} is missing") from error

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # As asked by doctest and inspect.
            raise AttributeError(name)
        _require(self._module, self._name, name)
        return vars(self).setdefault(name, getattr(self._module, name))


ir: Any = _Checked("llvmlite.ir")
llvm: Any = _Checked("llvmlite.binding")
extending: Any = _Checked("numba.extending")
caching: Any = _Checked("numba.core.caching")
cgutils: Any = _Checked("numba.core.cgutils")
codegen: Any = _Checked("numba.core.codegen")
compiler: Any = _Checked("numba.core.compiler")
compiler_lock: Any = _Checked("numba.core.compiler_lock")
compiler_machinery: Any = _Checked("numba.core.compiler_machinery")
event: Any = _Checked("numba.core.event")
generator_core: Any = _Checked("numba.np.random.generator_core")
imputils: Any = _Checked("numba.core.imputils")
lowering: Any = _Checked("numba.core.lowering")
registry: Any = _Checked("numba.core.registry")
serialize: Any = _Checked("numba.core.serialize")
templates: Any = _Checked("numba.core.typing.templates")
typeconv: Any = _Checked("numba.core.typeconv")
numba_ir: Any = _Checked("numba.core.ir")
untyped_passes: Any = _Checked("numba.core.untyped_passes")
typed_passes: Any = _Checked("numba.core.typed_passes")
types: Any = _Checked("numba.core.types")


def _check_layout() -> None:
    """Kernels read arrays and states straight from their Python objects."""
    array, record = np.zeros((2, 3)), ctypes.c_int64()

    def word(owner: Any, offset: int) -> int | None:
        return ctypes.c_void_p.from_address(id(owner) + offset).value

    if (
        word(array, DATA_OFFSET) != array.ctypes.data
        or word(record, DATA_OFFSET) != ctypes.addressof(record)
        or list((ctypes.c_ssize_t * 2).from_address(word(array, SHAPE_OFFSET) or 0)) != [2, 3]
    ):
        raise UnsupportedNumba(f"NumPy {np.__version__} or Python lays out objects in another way")


def _check_overridden_methods() -> None:
    """An override of a renamed method would silently never be called."""
    finishing = "_optimize_final_module", "_finalize_final_module", "_ensure_finalized"
    _require(codegen.JITCodeLibrary, "JITCodeLibrary", *finishing, "get_pointer_to_function")
    _require(lowering.Lower, "Lower", "lower_binop", "lower_call", "lower_inst", "lower_block")
    _require(lowering.Lower, "Lower", "pre_lower", "post_lower", "_disable_sroa_like_opt")
    _require(typed_passes.NativeLowering, "NativeLowering", "lowering_class")
    _require(compiler.Compiler, "Compiler", "define_pipelines")
    _require(caching.FunctionCache, "FunctionCache", "_index_key", "cache_path")
    _require(compiler_lock.global_compiler_lock, "global_compiler_lock", "_lock")


_check_layout()
_check_overridden_methods()

# Numba's wrapper of this lock is Python: Ctrl-C could land in it once it is taken, and leak it.
COMPILER_LOCK = compiler_lock.global_compiler_lock._lock


class UnfinishedLibrary(codegen.JITCodeLibrary):
    """A library that skips optimising and assembling, and so has no function to point to."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class VariablesInSlots:
    """Makes a lowering keep every variable in its `varmap`, even one that a single block uses."""

    _disable_sroa_like_opt = True


def cache_with_entries(function: Callable[..., Any], entries: Callable[[str], Any]) -> Any:
    """Return Numba's cache of a function, with `entries(folder)` in place of its index."""
    cache = caching.FunctionCache(function)
    _require(cache, "FunctionCache", "_cache_file")
    cache._cache_file = entries(cache.cache_path)
    cache._index_key = lambda signature, processor: (signature, processor.magic_tuple())
    return cache


def equip(dispatcher: Any, cache: Any, around_compiling: Callable[[Any], Any]) -> None:
    """Give a jitted function our cache, and decorate the step that compiles what is not in it."""
    _require(dispatcher, "Dispatcher", "_cache", "_compiler", "get_call_template", "get_overload")
    dispatcher._cache = cache
    dispatcher._compiler.compile = around_compiling(dispatcher._compiler.compile)


def drop_disk_cache(dispatcher: Any) -> None:
    _require(dispatcher, "Dispatcher", "_cache")
    dispatcher._cache = caching.NullCache()


def replace_pass(pipeline: Any, old: Any, new: Any) -> None:
    if not any(step is old for step, _ in pipeline.passes):
        raise UnsupportedNumba(f"its pipeline has no pass {old.__name__}")
    pipeline.passes = [(new if step is old else step, text) for step, text in pipeline.passes]
    pipeline.finalize()
