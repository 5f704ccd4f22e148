"""Methods by name."""

import functools
import importlib
from collections.abc import Mapping
from typing import Any

from .._common.checks import check_choice, unknown_name
from ._base import Method

# The module and class of each method. A module is imported when its method is first used.
METHODS = {
    "auto": ("_auto", "Auto"),
    "pso": ("_pso", "PSO"),
    "nmpso": ("_pso", "NMPSO"),
    "gpso": ("_pso", "GPSO"),
    "ga": ("_genetic", "GA"),
    "pga": ("_genetic", "PGA"),
    "trpso": ("_trpso", "TRPSO"),
    "de": ("_differential_evolution", "DE"),
    "lshade": ("_differential_evolution", "LSHADE"),
    "cmaes": ("_cmaes", "CMAES"),
    "nsga2": ("_nsga2", "NSGA2"),
    "random": ("_random_search", "RandomSearch"),
}


def method_class(name: Any) -> Any:
    if not isinstance(name, str) or name.lower() not in METHODS:
        raise ValueError(unknown_name("method", name, METHODS))
    module, cls = METHODS[name.lower()]
    return getattr(importlib.import_module(f"{__package__}.{module}"), cls)


def make_method(name: str, options: Mapping[str, Any]) -> Method:
    """Build a method from its name and options, among which may be `preset = "paper"`."""
    build, options = method_class(name), dict(options)
    if "preset" in options and hasattr(build, "paper"):
        check_choice("preset", options.pop("preset"), ("paper",))
        build = build.paper
    method: Method = build(**options)
    return method


@functools.cache
def _default(name: str) -> Method:
    return make_method(name, {})


def as_method(method: Any) -> Method:
    """Return the method that a name, a method object or a function of `run` stands for."""
    if isinstance(method, Method):
        return method
    if isinstance(method, str):
        return _default(method)
    if isinstance(method, type) and issubclass(method, Method):
        raise TypeError(f"method must be an object: write {method.__name__}() with parentheses")
    if callable(method):
        from ._own import OwnMethod

        return OwnMethod(method)
    raise TypeError(
        f"method must be a name or a method such as PSO(), or a function of `run`, not {method!r}"
    )
