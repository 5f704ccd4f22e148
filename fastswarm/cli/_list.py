"""`fastswarm list`."""

import argparse

_METHODS = {
    "auto": "picks and configures a method from the problem's structure (the default)",
    "pso": "particle swarm",
    "nmpso": "particle swarm with Nelder-Mead search",
    "gpso": "particle swarm with BFGS search",
    "ga": "genetic algorithm",
    "pga": "probabilistic genetic algorithm",
    "trpso": "trust-region particle swarm, for several objectives",
    "de": "differential evolution",
    "lshade": "L-SHADE, an adaptive differential evolution",
    "cmaes": "CMA-ES with IPOP restarts",
    "nsga2": "NSGA-II, for several objectives",
    "random": "random search",
}
# In the order in which they are shown. A suite's heading names the flags that all of it takes.
_HEADINGS = {
    "one": "One objective",
    "two": "Two objectives",
    "bbob": "Suite bbob (--instance; the optimum is that of instance 1)",
    "cec2006": "Suite cec2006, with constraints",
    "zdt": "Suite zdt, with two objectives",
    "dtlz": "Suite dtlz (--objectives, 3 by default)",
    "wfg": "Suite wfg (--objectives, 3 by default)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command has no flags."""


def run(arguments: argparse.Namespace) -> int:
    from ..methods._registry import METHODS
    from ..problems._catalogue import find_entry, get, names

    print("Methods")
    for name in METHODS:
        print(f"  {name:<8}{_METHODS[name]}")
    groups: dict[str, list[str]] = {group: [] for group in _HEADINGS}
    for name in names():
        entry = find_entry(name)
        line = f"  {name:<19}{entry.dim:>3}{'*' if entry.dims else ' '}"
        if entry.n_objectives == 1:
            optimum = get(name).optimum
            line += f"{'unknown' if optimum is None else format(optimum, '.9g'):>15}"
        group = entry.suite or ("one" if entry.n_objectives == 1 else "two")
        groups[group].append(f"{line}  {entry.summary}")
    print("\nProblems, with their number of variables (* or another, with --dim) and optimum")
    for group, lines in groups.items():
        print(f"\n{_HEADINGS[group]}", *lines, sep="\n")
    return 0
