"""Code on which symbols could act otherwise than numbers, in a part of the box only.

The comparison at a few points that every recording undergoes would not find such a fault.
"""

import bisect
import logging
import math
import types

import numpy as np
import pandas as pd
import pytest
import scipy.linalg

import fastswarm as fs
from tests.compiling.support import HIGH, LOW, assert_acts_as_python

BOX = [(LOW, HIGH)] * 4
EDGE = 1.999  # Only the trial points at the upper bound lie beyond it.
CASES = []


def case(function):
    CASES.append(function)
    return function


def _is_safe(x):
    if x[0] > EDGE:  # noqa: SIM103
        return False
    return True


def _stress(x):
    return np.nan if x[0] > EDGE else x[1]


def _load(x):
    return False if x[0] > EDGE else x[1]


@case
def is_false(x):
    return 100.0 if _is_safe(x) is False else x[1]


@case
def is_true(x):
    return 100.0 if (float(x[0]) > EDGE) is True else x[1]


@case
def is_nan(x):
    return 100.0 if _stress(x) is np.nan else x[1]


@case
def false_in_place_of_a_number(x):
    return 100.0 if _load(x) is False else x[1]


@case
def any_stops_early(x):
    tried = []
    any(tried.append(z) or z > EDGE for z in x)
    return len(tried)


@case
def all_leaves_its_witness(x):
    all((last := z) < EDGE for z in x)
    return last


@case
def array_without_axes(x):
    total = alias = np.array(0.0)
    alias += max(x[0] - EDGE, 0)
    number = kept = x[1].astype(float)
    number += 1
    return total + kept


@case
def copies_that_look_like_views(x):
    np.ascontiguousarray(x[::2])[0] += max(x[1] - EDGE, 0)
    np.take(x.reshape(2, 2), 1, axis=0)[0] += max(x[1] - EDGE, 0)
    return x


@case
def repeated_list(x):
    return len([1.0] * (1 + int(x[0] > EDGE)))


@case
def message_of_an_error(x):
    if x[0] > EDGE:
        message = f"{x[0]:.3f} is too large"
        raise ValueError(message + "!")
    return x[2]


@case
def whole_numbers_filled_later(x):
    counts, seen = np.zeros((2, 2), int), np.arange(4) > 2
    flat, same = np.reshape(counts, -1), np.asarray(counts)
    np.put(counts, 3, 5)
    for k, z in enumerate(x):
        if z > 0:
            flat[k] += 1
    same[0, 0] += int(3 * x[0])
    seen |= x > 1
    counts[1, 0] = 2.5 * x[1]
    return counts.ravel() + seen


@pytest.mark.parametrize("function", CASES)
def test_a_function_is_recorded_faithfully(function):
    assert_acts_as_python(function)


@pytest.mark.parametrize(
    "expression",
    [
        "scipy.linalg.norm(np.sqrt(EDGE - x))",
        "scipy.linalg.det(np.diag(np.sqrt(EDGE - x)))",
        "np.asarray_chkfinite(np.sqrt(EDGE - x))",
        "scipy.linalg.solve(np.diag(EDGE - x), x, assume_a='pos')",
        "scipy.linalg.solve(np.diag(x + 3) + np.eye(4, k=-1) * (x > EDGE), x, assume_a='sym')",
        "bisect.bisect_left([0.5, 1], np.sqrt(EDGE - x[0]))",
    ],
)
def test_a_library_s_own_checks_and_conventions_hold(expression):
    assert_acts_as_python(eval(f"lambda x: {expression}", {**globals(), "bisect": bisect}))


STATE = types.SimpleNamespace(gain=1)
WEIGHTS = np.ones(4)
TABLE = pd.DataFrame({"a": [1.0, 2.0]})


def changed_and_put_back(x):
    if x[0] < EDGE:
        STATE.gain = 2
    value, STATE.gain = STATE.gain * x[1], 1
    return value


def rare_message(x):
    if x[0] > EDGE:
        print(f"{x[0]} is large")
    return x[1]


def rare_write(x):
    if x[0] > EDGE:
        np.asarray(WEIGHTS)[0] = 2
    return WEIGHTS @ x


def count_without_axes(x, calls=np.array(0)):  # noqa: B008
    calls += 1
    return x[0]


def overwritten_argument(x):
    return scipy.linalg.solve(2 * np.eye(4), WEIGHTS, overwrite_b=True) @ x


def column_replaced(x):
    TABLE.isetitem(0, [3.0, 4.0])
    return x[0]


@pytest.mark.parametrize(
    "function",
    [
        *(changed_and_put_back, rare_message, rare_write),
        *(count_without_axes, overwritten_argument, column_replaced),
    ],
)
def test_a_hidden_side_effect_is_found_and_not_made(function, capsys):
    assert "must happen at every call" in fs.Problem(function, BOX).explain()
    assert (STATE.gain, WEIGHTS.sum(), TABLE.a.sum(), capsys.readouterr().out) == (1, 4, 3, "")


def test_numpy_raises_if_it_has_been_told_to():
    problem = fs.Problem(lambda x: np.log(EDGE - 0.5 - x[0]), BOX)
    assert problem.explain() == "fun: recorded"
    with np.errstate(invalid="raise"):
        assert "floating-point" in problem.explain()
        with pytest.raises(FloatingPointError):
            fs.solve(problem, seed=1, max_evals=500, workers=1)


def test_a_logger_is_passed_over_only_while_it_is_silent(caplog):
    log = logging.getLogger("test_traps")
    problem = fs.Problem(lambda x: log.debug("at %s", x) or math.sin(x[0]), BOX)
    assert problem.explain() == "fun: recorded"
    with caplog.at_level(logging.DEBUG, log.name):
        result = fs.solve(problem, seed=1, max_evals=100, workers=1)
    assert (result.route, len(caplog.records)) == ("python", result.nfev)


@pytest.mark.parametrize(
    ("expression", "advice"),
    [
        ("np.roll(x, int(x[0]))[0]", "to numpy.roll where only a constant"),
        ("np.percentile(x, 30, method='hazen')", "numpy.percentile with the option method"),
        ("scipy.integrate.quad(lambda t: t * x[0], 0, 1)[0]", "fixed"),
    ],
)
def test_a_refusal_names_the_library_s_function(expression, advice):
    problem = fs.Problem(eval(f"lambda x: {expression}"), BOX)
    refusal = problem._current_compilation().not_recorded[0]
    assert advice in f"{refusal.reason} {refusal.remedy}"
