"""The trust-region method as a swarm's local search."""

from ..core.batch import Batch, Point, put_point
from ..core.run_state import RunState
from ..penalty.penalty_evaluation import score
from ..penalty.rules import Penalty
from ..runtime.jit import kernel
from ..runtime.routine import Routine, compiled_routine, invoke
from ..runtime.state import State, state
from .trust_region import descend
from .trust_region_model import new_trust_region


@state
class TrustRegionSearch(State):
    descend: Routine
    single: Batch


@kernel
def _search(search: TrustRegionSearch, run: RunState, penalty: Penalty, point: Point) -> None:
    invoke(search.descend, run, point)
    put_point(point, search.single, 0)
    score(penalty, search.single, 1)
    point.score = search.single.score[0]


def trust_region_search(run: RunState) -> Routine:
    """Allocate one worker's search: a routine (run, penalty, point)."""
    region = new_trust_region(run)
    search = TrustRegionSearch(
        descend=compiled_routine(descend, region, RunState, Point), single=region.stencil.single
    )
    return compiled_routine(_search, search, RunState, Penalty, Point)
