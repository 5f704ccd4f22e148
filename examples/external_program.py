"""Tune a controller with a simulator that is another program, and that sometimes fails.

Stop this at any moment and run it again: it goes on from controller.journal.
"""

import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import fastswarm as fs

# It stands in for your own executable: it reads gains.txt, and prints the error of a step response.
SIMULATOR = """
proportional, integral, derivative = map(float, open("gains.txt").read().split())
position = speed = force = total = error = 0.0
for _ in range(1000):
    total += 0.02 * (1 - position)
    force += 0.04 * (proportional * (1 - position) + integral * total - derivative * speed - force)
    speed += 0.02 * (force - 0.5 * speed - position)
    position += 0.02 * speed
    error += 0.02 * ((1 - position) ** 2 + 0.02 * force**2)
    if abs(position) > 10:
        raise SystemExit("the response diverged")
print(error)
"""


def simulate(gains: np.ndarray) -> float:
    with tempfile.TemporaryDirectory() as folder:  # Its own, since several run at once.
        np.savetxt(Path(folder, "gains.txt"), gains)
        command = [sys.executable, "-S", "-c", SIMULATOR]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)
    if done.returncode:
        raise RuntimeError(done.stderr.strip())
    return float(done.stdout)


problem = fs.Problem(simulate, [(0, 10), (0, 5), (0, 5)], names=["kp", "ki", "kd"])
with ThreadPoolExecutor(4) as threads:  # They only wait for the programs, so threads will do.
    result = fs.solve(
        problem,
        max_evals=120,
        checkpoint="controller.journal",
        batch=4,
        executor=threads,
        on_error="skip",
    )

print(result.message)
for name, value in zip(problem.names, result.x, strict=True):
    print(f"{name:>6} {value:.3f}")
print(f" error {result.fun:.4f}, the least of {len(fs.load_journal('controller.journal'))} stored")
