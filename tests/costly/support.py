"""What the tests of costly functions share."""

import numpy as np

import fastswarm as fs
from tests.solve.cases import METHODS, SEVERAL

BOX = [(-2, 2)] * 3
# One of each engine. The other back ends of the local searches add nothing here.
ENGINES = [name for name in METHODS if "-" not in name or name in SEVERAL] + ["bfgs-scipy"]
ENGINES.remove("trpso-scipy")


def waves(x):
    return float(np.sum((x - 0.5) ** 2 + 0.5 * np.sin(5 * x)))


def two_goals(x):
    return waves(x), float(np.sum((x + 1) ** 2))


def limits(x):
    return [x[0] + x[1] - 1.5, -1.5 - x[2]]


class Simulator:
    """Keeps its points, and raises `error` at one of its calls."""

    def __init__(self, function=waves, breaks_at=0, error=KeyboardInterrupt):
        self.function, self.breaks_at, self.error, self.points = function, breaks_at, error, []

    def __call__(self, x):
        if len(self.points) + 1 == self.breaks_at:
            self.breaks_at = 0
            raise self.error
        self.points.append(x.copy())
        return self.function(x)

    @property
    def calls(self):
        return len(self.points)

    @property
    def distinct(self):
        return len({x.tobytes() for x in self.points})


def simulated(name, **options):
    """Return a constrained problem that suits a method."""
    function = two_goals if name in SEVERAL else waves
    return fs.Problem(Simulator(function, **options), BOX, ineq=limits)


def assert_same(first, second):
    for field in ("x", "fun", "maxcv", "nfev", "nit", "status"):
        np.testing.assert_array_equal(first[field], second[field], err_msg=field)
