"""Design the cheapest open water tank that holds 32 cubic metres, a thousand times over."""

import numpy as np

import fastswarm as fs


def cost(x: np.ndarray) -> float:
    length, width, height = x
    return float(20.0 * length * width + 2 * 10.0 * (length + width) * height)


def limits(x: np.ndarray) -> list[float]:
    length, width, height = x
    return [32.0 - length * width * height, height - 3.0]


tank = fs.Problem(cost, [(0.5, 10)] * 3, ineq=limits, names=["length", "width", "height"])
result = fs.solve(tank, runs=1000, seed=1, max_evals=2000)

print(f"{len(result.runs)} runs and {result.nfev:,} evaluations, by the {result.route} route")
for name, value in zip(tank.names, result.x, strict=True):
    print(f"{name:>8} {value:.4f} m")
agreeing = np.isclose(result.runs.fun, result.fun, rtol=1e-5)
print(f"    cost {result.fun:.2f}, reached by {agreeing.sum()} of {len(result.runs)} runs")
