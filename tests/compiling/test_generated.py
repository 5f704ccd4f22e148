"""Generated functions on every route, beside Python. Also the twin of the tape's kernels."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastswarm as fs
from fastswarm._compile.binding import Demand, fill_points
from fastswarm._compile.recorder.graph import TWINS
from fastswarm._compile.tape import replayer
from fastswarm.kernels.tape import operations as codes
from tests.compiling.support import (
    assert_acts_as_python,
    assert_has_exact_derivatives,
    python_outcome,
    trial_points,
)

N = 3
_LEAVES = st.sampled_from(
    ["x[0]", "x[1]", "x[2]", "float(x[0])", "float(x[1])", "0.5", "2", "-1.0"]
)
# Rounded as Python rounds, so that ties and steps fall on the same side.
_EXACT = [
    *("({} + {})", "({} - {})", "({} * {})", "({} / {})", "abs({})", "-{}", "np.floor({})"),
    *("min({}, {})", "max({}, {})", "np.maximum({}, {})", "np.sqrt({})", "math.sqrt({})"),
    *("({} if {} < {} else {})", "({} if {} == {} or {} > 1 else {})", "np.sign({})"),
]
_ROUNDED = [
    "{}",
    "np.exp({})",
    "math.log({})",
    "np.log({})",
    "np.tanh({})",
    "math.sin({})",
    "{} ** 3",
]


def _filled(templates, parts):
    def fill(template):
        return st.tuples(*[parts] * template.count("{}")).map(lambda given: template.format(*given))

    return st.sampled_from(templates).flatmap(fill)


_TERMS = _filled(
    _ROUNDED, st.recursive(_LEAVES, lambda parts: _filled(_EXACT, parts), max_leaves=8)
)


def _function(terms, preamble=""):
    """The first line keeps a value at most points, whatever the terms do."""
    scope = {"np": np, "math": math}
    values = ", ".join(f"1.0 * {term}" for term in terms)
    first = f"if x[2] > 1.2: return {', '.join(['x[0]'] * len(terms))},"
    exec(f"def function(x):\n    {preamble}\n    {first}\n    return {values},", scope)
    return scope["function"]


def _with_nan():
    points = trial_points(N, 12)
    points[0, :2] = np.nan, np.inf
    return points


@settings(max_examples=150)
@given(st.lists(_TERMS, min_size=1, max_size=2))
def test_a_recording_acts_as_python(terms):
    function = _function(terms)
    binding = assert_acts_as_python(function, N, points=_with_nan())
    assert_has_exact_derivatives(function, binding.evaluator, trial_points(N)[:, :3])


@settings(max_examples=5)
@given(st.lists(_TERMS, min_size=3, max_size=3))
def test_numba_acts_as_python(terms):
    function = _function(terms, "for _ in range(int(x[2])): pass")
    assert_acts_as_python(function, N, "numba", _with_nan())


def _replay_twin(tape, x):
    values = np.zeros((len(tape.ops), x.shape[1]))
    values[tape.first_variable - tape.constants.size : tape.first_variable] = tape.constants[
        :, None
    ]
    values[tape.first_variable : tape.first_data] = x
    for k in range(tape.first_data, len(values)):
        with np.errstate(all="ignore"):
            values[k] = TWINS[tape.ops[k]](*values[[z for z in tape.operands[k] if z >= 0]])
    return values[tape.outputs]


@pytest.mark.parametrize("count", [1, 7, 8, 70, 200])
def test_the_interpreter_and_machine_code_give_numpys_bits(count):
    def function(x):
        y = np.where(x < x[::-1], np.sqrt(x), np.floor(3 * x) / x) - 0.1 * np.rint(x) * abs(x)
        return (
            np.minimum(y, 1).sum(),
            np.maximum(y * x + 2, x <= 0.5).prod(),
            (x == 0) @ y - x[2],
            x[1],
            3,
        )

    evaluator = fs.Problem(function, [(-1, 2)] * 21)._bind(Demand()).evaluator
    tape, x = evaluator.fill.owner, abs(trial_points(21, 200)[:, -count:])
    assert set(tape.program[:, 0]) >= set(range(codes.ADD, codes.EXP)) - {codes.WITH_SLOPE}
    expected = _replay_twin(tape, x)[:5]
    np.testing.assert_allclose(expected.T, [python_outcome(function, z) for z in x.T], rtol=1e-13)
    np.testing.assert_array_equal(fill_points(evaluator, x), expected)
    replayer._translate(tape)
    np.testing.assert_array_equal(fill_points(evaluator, x), expected)


def test_a_long_job_is_translated_with_the_same_result(monkeypatch):
    def solved():
        problem = fs.Problem(lambda x: np.sum((x[1:] - x[:-1] ** 2) ** 2), [(-2, 2)] * 5)
        result = fs.solve(problem, "pso", runs=8, seed=1, max_evals=2000)
        return problem._bind(
            Demand()
        ).evaluator.fill.owner.machine_code != 0, result.runs.fun.tolist()

    was_translated, interpreted = solved()
    monkeypatch.setattr(replayer, "_STEPS_THAT_REPAY_TRANSLATING", 0)
    monkeypatch.setattr(replayer, "_POINTS_THAT_REPAY_TRANSLATING", 1000)
    assert (was_translated, solved()) == (False, (True, interpreted))
