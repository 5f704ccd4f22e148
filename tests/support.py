"""What many tests share."""

import numpy as np

import fastswarm as fs
from fastswarm.kernels.core.batch import new_batch
from fastswarm.kernels.core.run_state import begin_run, end_run
from fastswarm.methods._base import Method, Plan


def within_a_run(problem, step, **options):
    """Call `step(run)` as the whole of one run. Return what it returned, and the result."""
    returned = []

    class Scripted(Method):
        name = "scripted"

        def _plan(self, task):
            def work(run, notes):
                while begin_run(run):
                    returned.append(step(run))
                    end_run(run)

            return Plan(work=work, max_evals=task.budget())

    result = fs.solve(problem, Scripted(), **{"seed": 0, "workers": 1} | options)
    return returned[0], result


def batch_of(x, n_values=1):
    """Return a batch whose first columns are those of `x`."""
    x = np.asarray(x, dtype=float)
    batch = new_batch(len(x), n_values, x.shape[1])
    batch.x[:, : x.shape[1]] = x
    return batch


class Spy:
    """A function that keeps every point that it is called at, so it is never compiled."""

    def __init__(self, function):
        self.function, self.points, self.values = function, [], []

    def __call__(self, x, *args):
        self.points.append(np.array(x))
        self.values.append(self.function(x, *args))
        return self.values[-1]
