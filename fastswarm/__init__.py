"""Hybrid swarm and genetic optimisers at compiled speed, thousands of runs at a time.

The public interface is `__all__` here, in `fastswarm.problems` and in `fastswarm.pareto`.
"""

import importlib.util
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from . import pareto, problems
    from ._compile.outcome import Outcome
    from ._minimize import minimize
    from ._optimizer import Optimizer
    from ._plots import plot
    from ._running.costly.table import load_journal
    from ._solve import solve
    from ._solve_each import solve_each
    from ._variables.kinds import Choice, Discrete, Integer, Permutation, Real
    from .methods._cmaes import CMAES
    from .methods._differential_evolution import DE, LSHADE
    from .methods._genetic import GA, PGA
    from .methods._nsga2 import NSGA2
    from .methods._own.run import Run
    from .methods._penalties import (
        AdaptivePenalty,
        CurePenalty,
        DeathPenalty,
        DynamicPenalty,
        LagrangianPenalty,
        StaticPenalty,
    )
    from .methods._pso import GPSO, NMPSO, PSO
    from .methods._random_search import RandomSearch
    from .methods._trpso import TRPSO
    from .pareto._result import ParetoResult
    from .problems._linear import LinearProgram
    from .problems._model_file import read_lp
    from .problems._problem import Problem
    from .studies._report.outputs import report
    from .studies._shards import load_results
    from .studies._sweep import sweep

__all__ = [
    "CMAES",
    "DE",
    "GA",
    "GPSO",
    "LSHADE",
    "NMPSO",
    "NSGA2",
    "PGA",
    "PSO",
    "TRPSO",
    "AdaptivePenalty",
    "Choice",
    "CurePenalty",
    "DeathPenalty",
    "Discrete",
    "DynamicPenalty",
    "Integer",
    "LagrangianPenalty",
    "LinearProgram",
    "Optimizer",
    "Outcome",
    "ParetoResult",
    "Permutation",
    "Problem",
    "RandomSearch",
    "Real",
    "Run",
    "StaticPenalty",
    "__version__",
    "load_journal",
    "load_results",
    "minimize",
    "pareto",
    "plot",
    "problems",
    "read_lp",
    "report",
    "solve",
    "solve_each",
    "sweep",
]

# Loaded on first use, so that a program pays for importing only what it calls.
_HOMES = {
    "_compile.outcome": ["Outcome"],
    "_minimize": ["minimize"],
    "pareto._result": ["ParetoResult"],
    "_optimizer": ["Optimizer"],
    "_running.costly.table": ["load_journal"],
    "_plots": ["plot"],
    "_solve": ["solve"],
    "_solve_each": ["solve_each"],
    "_variables.kinds": ["Choice", "Discrete", "Integer", "Permutation", "Real"],
    "methods._cmaes": ["CMAES"],
    "methods._differential_evolution": ["DE", "LSHADE"],
    "methods._genetic": ["GA", "PGA"],
    "methods._nsga2": ["NSGA2"],
    "methods._own.run": ["Run"],
    "methods._penalties": [name for name in __all__ if name.endswith("Penalty")],
    "methods._pso": ["GPSO", "NMPSO", "PSO"],
    "methods._random_search": ["RandomSearch"],
    "methods._trpso": ["TRPSO"],
    "problems._linear": ["LinearProgram"],
    "problems._model_file": ["read_lp"],
    "problems._problem": ["Problem"],
    "studies._report.outputs": ["report"],
    "studies._shards": ["load_results"],
    "studies._sweep": ["sweep"],
}


def _adopt_kernels_of_a_clone() -> None:
    """In a clone `kernels/` lies beside this package, and only installing moves it inside."""
    beside = Path(__file__).parents[1] / "kernels" / "__init__.py"
    if Path(__file__).with_name("kernels").is_dir() or not beside.is_file():
        return
    spec = importlib.util.spec_from_file_location(f"{__name__}.kernels", beside)
    assert spec is not None
    globals()["kernels"] = sys.modules.setdefault(spec.name, importlib.util.module_from_spec(spec))


_adopt_kernels_of_a_clone()

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in ("pareto", "problems"):
            return importlib.import_module(f"{__name__}.{name}")
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"{__name__}.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
