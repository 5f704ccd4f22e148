"""Blend feed at the least cost with the hybrid swarm GPSO, beside the optimum that HiGHS proves."""

from pathlib import Path

import fastswarm as fs

mill = fs.read_lp(Path(__file__).with_name("feed_mill.mps"))
swarm = fs.solve(mill, fs.GPSO(local_backend="compiled"), seed=1)
exact = fs.solve(mill)

print(f"{'tonnes':>20} {'GPSO':>10} {'HiGHS':>10}")
for name, ours, theirs in zip(mill.names, swarm.x, exact.x, strict=True):
    print(f"{name:>20} {ours:10.3f} {theirs:10.3f}")
print(f"{'euros':>20} {swarm.fun:10.2f} {exact.fun:10.2f}")
print(f"GPSO:  {swarm.message}")
print(f"HiGHS: {exact.message}")
