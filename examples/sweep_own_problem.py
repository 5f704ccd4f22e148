"""Find which swarm suits a problem of one's own, with a sweep that is given as a dict."""

import tempfile

import numpy as np

import fastswarm as fs


def weight(x: np.ndarray) -> float:
    wire, coil, turns = x
    return float((turns + 2) * coil * wire**2)


def limits(x: np.ndarray) -> list[float]:
    """A coil spring's deflection, shear stress, surge frequency and outer diameter."""
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
    return [
        1 - coil**3 * turns / (71785 * wire**4),
        shear + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


spring = fs.Problem(weight, [(0.05, 0.2), (0.25, 1.3), (2, 15)], ineq=limits)

if __name__ == "__main__":
    study = {
        "runs": 100,
        "seed": 1,
        "max_evals": 5000,
        "problems": [{"name": spring, "label": "spring"}],
        "methods": [{"name": "pso", "particles": [10, 40], "topology": ["global", "ring"]}],
    }
    with tempfile.TemporaryDirectory() as folder:
        fs.sweep(study, out=folder)
        table = fs.load_results(folder, columns=["options", "fun", "maxcv"])

    feasible = table.filter(table["maxcv"].to_numpy() <= 1e-6)
    means = feasible.group_by("options").aggregate([("fun", "mean"), ("fun", "count")])
    for row in means.sort_by("fun_mean").to_pylist():
        print(f"{row['fun_mean']:.6f} over {row['fun_count']} feasible runs: {row['options']}")
