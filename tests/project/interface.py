"""The public interface as data, and the ways in which a later one can break it.

Run as a script, it prints the interface of whichever fastswarm Python finds. That is how
`released_interface.json` was made, from commit f20db42. Do it again only at a release.
"""

import argparse
import contextlib
import inspect
import json
from unittest import mock

import fastswarm as fs
from fastswarm.cli import main
from fastswarm.methods._registry import METHODS

REQUIRED = "required"


def describe_call(function):
    """Return the positional parameters in order, and the default of every named one."""
    parameters = inspect.signature(function).parameters.values()
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return {
        "positional": [each.name for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD],
        "defaults": {
            each.name: REQUIRED if each.default is each.empty else repr(each.default)
            for each in parameters
            if each.kind not in stars
        },
        "accepts": [
            *(each.name for each in parameters if each.kind == each.POSITIONAL_OR_KEYWORD),
            *(stars[each.kind] for each in parameters if each.kind in stars),
        ],
    }


def describe_command(parser):
    """Return the same for a command. What it accepts is each flag's kind of value, and choices."""
    described = {"positional": [], "defaults": {}, "accepts": []}
    for action in parser._actions:
        if not action.option_strings:
            described["positional"].append(action.dest)
        for name in action.option_strings or [action.dest]:
            described["defaults"][name] = REQUIRED if action.required else repr(action.default)
            values = action.choices or ["alone" if action.nargs == 0 else "VALUE"]
            described["accepts"] += [f"{name} {value}" for value in values]
    return described


def _commands():
    with (
        mock.patch.object(argparse.ArgumentParser, "parse_known_args", autospec=True) as parse,
        contextlib.suppress(SystemExit),
    ):
        parse.side_effect = SystemExit
        main(["list"])
    parser = parse.call_args.args[0]
    (commands,) = (action.choices for action in parser._actions if action.dest == "command")
    return {"fastswarm": parser} | {f"fastswarm {name}": each for name, each in commands.items()}


def _public(thing):
    return sorted(name for name in dir(thing) if name[0] != "_")


def describe_interface():
    names, calls = {"methods": sorted(METHODS), "problems": fs.problems.names()}, {}
    for module in (fs, fs.problems, fs.pareto):
        names[module.__name__] = list(module.__all__)
        for name in module.__all__:
            public, title = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(public) and not issubclass(public, dict):
                calls[title], names[title] = describe_call(public), _public(public)
                for member in names[title]:
                    if inspect.isroutine(getattr(public, member)):
                        calls[f"{title}.{member}"] = describe_call(getattr(public, member))
            elif inspect.isroutine(public):
                calls[title] = describe_call(public)
    result = fs.solve(fs.problems.get("sphere"), "pso", max_evals=1, history=True)
    instances = {
        "a Problem": fs.Problem(sum, [(0, 1)]),
        "a LinearProgram": fs.LinearProgram([1]),
        "a built-in problem": fs.problems.get("zdt1"),
        "a result": result,
        "a result's runs": result.runs,
        "a result's history": result.history,
    }
    names |= {title: _public(each) for title, each in instances.items()}
    calls |= {title: describe_command(parser) for title, parser in _commands().items()}
    return {"names": names, "calls": calls}


def breaches(old, new):
    """Return how a call that suits the description `old` could fail or change under `new`."""
    found = [f"no longer accepts {each}" for each in old["accepts"] if each not in new["accepts"]]
    if new["positional"][: len(old["positional"])] != old["positional"]:
        found.append(f"the positionals {old['positional']} became {new['positional']}")
    for name, default in old["defaults"].items():
        if name not in new["defaults"]:
            found.append(f"{name} is gone")
        elif default not in (REQUIRED, new["defaults"][name]):
            found.append(f"the default of {name} was {default}, and is {new['defaults'][name]}")
    added = {name: value for name, value in new["defaults"].items() if name not in old["defaults"]}
    return found + [f"{name} is new and required" for name in added if added[name] == REQUIRED]


if __name__ == "__main__":
    parts = [
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for part, entries in describe_interface().items()
    ]
    print("{" + ",\n".join(parts) + "}")
