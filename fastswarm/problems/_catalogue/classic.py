"""The classic box-bounded test functions, all with a minimum of 0."""

from ..._common.limits import MAX_VARIABLES
from ...kernels.catalogue import classic
from ...kernels.catalogue.formula import Formula
from .entry import Entry


def _entry(
    summary: str, formula: Formula, box: tuple[float, float], at: float | None, least_dim: int = 1
) -> Entry:
    return Entry(
        summary=summary,
        dim=10,
        dims=range(least_dim, MAX_VARIABLES + 1),
        formula=formula,
        bounds=[box],
        optimum=0.0,
        optimum_at=at,
    )


ENTRIES = {
    "sphere": _entry("a round bowl", classic.sphere, (-5.12, 5.12), 0.0),
    "rosenbrock": _entry("a curved, narrow valley", classic.rosenbrock, (-5, 10), 1.0, least_dim=2),
    "rastrigin": _entry("a grid of local minima", classic.rastrigin, (-5.12, 5.12), 0.0),
    "ackley": _entry("a funnel in a rippled plain", classic.ackley, (-32.768, 32.768), 0.0),
    "griewank": _entry("a wide bowl with fine ripples", classic.griewank, (-600, 600), 0.0),
    "schwefel": _entry("a best minimum far from the next", classic.schwefel, (-500, 500), None),
}
