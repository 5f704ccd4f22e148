"""scipy's own tests of `differential_evolution`, with `fastswarm.minimize` in its place."""

import collections
from collections.abc import Iterator

import scipy

from .._scipy_suite import run_test, sources
from ._measure import Table


def compare(full: bool) -> Iterator[Table]:
    verdicts = {name: run_test(name) for name in sources()}
    table = Table(
        f"The {len(verdicts)} tests of scipy {scipy.__version__} that call differential_evolution",
        ["Calls", "Assertions that hold", "That concern scipy itself", "That fail"],
    )
    counts = [(z.calls, len(z.held), len(z.excused), len(z.failed)) for z in verdicts.values()]
    table.rows.append([sum(column) for column in zip(*counts, strict=True)])
    yield table
    tests = collections.defaultdict(list)
    for name, verdict in verdicts.items():
        failures = [f"FAILED {text}: {why[:200]!r}" for text, why in verdict.failed.items()]
        for reason in [*verdict.excused.values(), *failures]:
            tests[reason].append(name)
    table = Table("The assertions that do not hold", ["They rely on", "Assertions", "Tests"])
    table.rows += [[why, len(each), ", ".join(dict.fromkeys(each))] for why, each in tests.items()]
    yield table
