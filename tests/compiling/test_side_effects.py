"""A function with a side effect stays in Python, and an attempt to record it leaves no trace."""

import logging
import math
import random
import subprocess
import sys
import threading
import time
import warnings

import numpy as np
import pandas as pd
import pytest

import fastswarm as fs

BOX, OPTIONS = [(-1.0, 2.0)] * 2, {"seed": 1, "max_evals": 120, "workers": 1}
CALLS = 0


def bowl(x):
    return x[0] ** 2 + x[1] ** 2


def global_counter():
    global CALLS
    CALLS = 0

    def cost(x):
        global CALLS
        CALLS += 1
        return bowl(x)

    return cost, lambda: CALLS


def closure_counter():
    calls = 0

    def cost(x):
        nonlocal calls
        calls += 1
        return bowl(x)

    return cost, lambda: calls


def history():
    seen = {"points": []}
    return lambda x: seen["points"].append(x.tolist()) or bowl(x), lambda: seen


def rare_note():
    notes = []
    return lambda x: bowl(x) + (notes.append(float(x[0])) or 0 if x[0] > 1.5 else 0), lambda: notes


def attribute():
    class Model:
        made = 0

        def __call__(self, x):
            Model.made += 1
            self.last = float(x[0])
            return bowl(x)

    model = Model()
    return model, lambda: (Model.made, model.last)


def function_attribute():
    def cost(x):
        cost.calls += 1
        return bowl(x)

    cost.calls = 0
    return cost, lambda: cost.calls


def default_argument():
    def cost(x, calls=[]):  # noqa: B006
        calls.append(1)
        return bowl(x)

    return cost, lambda: len(cost.__defaults__[0])


def scratch_array():
    work = np.zeros(2)
    return lambda x: bowl(np.dot(np.eye(2), x, out=work)), work.tolist


def array_counter():
    calls = np.zeros(1)
    return lambda x: np.put(calls, 0, calls + 1) or bowl(x), calls.tolist


def frame_column():
    table = pd.DataFrame({"a": [1.0, 2.0]})

    def cost(x):
        table["b"] = table.a * x
        return bowl(x)

    return cost, table.to_dict


def generator():
    rng = np.random.default_rng(0)
    return lambda x: bowl(x) + rng.normal(), rng.random


def shared_generator():
    random.seed(0)
    return lambda x: bowl(x) + random.random(), random.random


def iterator():
    numbers = iter(range(10**6))
    return lambda x: bowl(x) + 0 * next(numbers), numbers.__next__


def hidden_by_a_handler():
    rng = np.random.default_rng(0)

    def cost(x):
        while True:
            try:
                return bowl(x) + rng.normal()
            except:  # noqa: E722
                pass

    return cost, rng.random


@pytest.mark.parametrize(
    "make",
    [
        *(global_counter, closure_counter, history, rare_note, attribute, function_attribute),
        *(default_argument, scratch_array, array_counter, frame_column, generator),
        *(shared_generator, iterator, hidden_by_a_handler),
    ],
)
def test_state_ends_as_with_the_jit_off(make):
    outcomes = []
    for jit in (False, True):
        cost, state = make()
        problem = fs.Problem(cost, BOX, jit=jit)
        assert problem.explain().startswith("fun: python")
        result = fs.solve(problem, **OPTIONS)
        outcomes.append((result.route, result.fun, state()))
    assert outcomes[0] == outcomes[1]


def test_a_handler_acts_at_the_points_where_python_raises():
    def cost(x, failures):
        try:
            return math.log(x[0]) ** 2 + x[1] ** 2
        except ValueError:
            failures.append(x.tolist())
            return 1e9

    seen = {True: [], False: []}
    for jit, failures in seen.items():
        problem = fs.Problem(cost, BOX, args=(failures,), jit=jit)
        assert fs.solve(problem, "pso", **OPTIONS).compiled == jit
    assert seen[True] == seen[False] != []


def test_no_attempt_reaches_the_world(tmp_path, capsys, caplog):
    path = tmp_path / "trace"
    for act in (
        lambda x: print("called"),
        lambda x: sys.stdout.write("called"),
        lambda x: logging.warning("called"),
        lambda x: warnings.warn("called", stacklevel=1),
        lambda x: path.write_text("called"),
        lambda x: open(str(path), "w").close(),  # noqa: PTH123
        lambda x: np.savetxt(str(path), np.ones(1)),
        lambda x: np.ones(1).tofile(str(path)),
        lambda x: pd.Series([1]).to_csv(str(path)),
        lambda x: subprocess.run([sys.executable, "-c", f"open({str(path)!r}, 'w')"]),
        lambda x: eval("print(1)", {}),
        lambda x: time.sleep(1000),
        lambda x: np.random.seed(0),  # noqa: NPY002
    ):
        text = fs.Problem(lambda x, act=act: [act(x), bowl(x)][1], BOX).explain()
        assert text.startswith("fun: python")
    assert not path.exists()
    assert (*capsys.readouterr(), caplog.text) == ("", "", "")


def test_other_threads_never_see_a_patched_library():
    sqrt, seen, is_over = math.sqrt, set(), False

    def look():
        while not is_over:
            seen.add((math.sqrt is sqrt, type(float("1")), bowl(np.ones(2))))

    thread = threading.Thread(target=look)
    thread.start()
    cost = lambda x: sum(math.sqrt(float(bowl(x)) + k) for k in range(2000))  # noqa: E731
    text, is_over = fs.Problem(cost, BOX).explain(), True
    thread.join()
    assert (text, seen) == ("fun: recorded", {(True, float, 2.0)})


def test_a_constraint_may_read_what_the_objective_has_stored():
    state = {"sum": 0.0}

    def cost(x):
        state["sum"] = x[0] + x[1]
        return bowl(x)

    problem = fs.Problem(cost, BOX, ineq=lambda x: 1 - state["sum"])
    assert problem.explain().count(": python") == 2


def test_the_explanation_names_the_file_the_line_and_a_remedy():
    cost, _ = closure_counter()
    text = fs.Problem(cost, BOX).explain()
    assert f'File "{__file__}", line {cost.__code__.co_firstlineno + 2}' in text
    assert "calls += 1" in text
    assert "Remedy" in text
    with pytest.raises(ValueError, match="changes calls"):
        fs.solve(fs.Problem(cost, BOX, jit="require"))


def test_changed_data_is_noticed_wherever_it_is_kept():
    class Model:
        offsets = [0.0]  # noqa: RUF012

        def __call__(self, x, table):
            return (x[0] - self.shift - self.offsets[0] - table.a[0] - settings["b"][0]) ** 2

    model, table, settings = Model(), pd.DataFrame({"a": [0.0]}), {"b": np.zeros(1)}
    model.shift, problem = 0.0, fs.Problem(model, [(-9, 9)], args=(table,), jit="require")
    changes = [
        lambda: None,
        lambda: setattr(model, "shift", 1.0),
        lambda: Model.offsets.insert(0, 1.0),
        lambda: table.loc.__setitem__((0, "a"), 1.0),
        lambda: settings["b"].fill(1.0),
        lambda: settings.update(b=np.array([2.0])),
    ]
    for expected, change in enumerate(changes):
        change()
        assert fs.solve(problem, **OPTIONS).x[0] == pytest.approx(expected, abs=1e-6)
