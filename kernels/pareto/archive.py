"""The front of a method that keeps none itself: a repository is offered every evaluated point."""

from ..core.batch import Batch
from ..core.run_state import RunState
from ..runtime.arrays import Indices
from ..runtime.jit import kernel
from ..runtime.state import State, state
from .repository import Repository, offer_batch


@state
class Archive(State):
    repository: Repository
    rivals: Indices  # Zeros: nothing is known of which point may dominate a newcomer.


@kernel
def keep(archive: Archive, run: RunState, batch: Batch, count: int) -> None:
    offer_batch(archive.repository, batch, count, run.feasibility_tol, archive.rivals)
