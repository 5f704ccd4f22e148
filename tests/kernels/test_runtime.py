import itertools
import types

import numpy as np
import pytest
from numba.core.caching import NullCache

from fastswarm.kernels.runtime import jit, lane_math
from fastswarm.kernels.runtime.arrays import Matrix, Words
from fastswarm.kernels.runtime.jit import kernel
from fastswarm.kernels.runtime.lanes import mask_bits, maximum, minimum, smallest, where
from fastswarm.kernels.runtime.routine import Routine, compiled_routine, invoke, python_routine
from fastswarm.kernels.runtime.rows import aligned_zeros, gather, load, padded, store
from fastswarm.kernels.runtime.state import State, state

pytestmark = pytest.mark.interpreted


@kernel
def elementary(x, out):
    for column in range(0, x.size, 8):
        values = load(x, column)
        store(lane_math.sin(values), out, 0, column)
        store(lane_math.cos(values), out, 1, column)
        store(lane_math.sin_pi_squared(values), out, 2, column)


@kernel
def exponentials(x, y, out):
    for column in range(0, x.size, 8):
        values = load(x, column)
        store(lane_math.exp(values), out, 0, column)
        store(lane_math.expm1(values), out, 1, column)
        store(lane_math.tanh(values), out, 2, column)
        store(lane_math.log(values), out, 3, column)
        store(lane_math.log1p(values), out, 4, column)
        store(lane_math.power(values, load(y, column)), out, 5, column)


@np.errstate(all="ignore")
def check_exponentials(x, y):
    out = np.zeros((6, x.size))
    exponentials(x, y, out)
    twins = np.exp(x), np.expm1(x), np.tanh(x), np.log(x), np.log1p(x), np.power(x, y)
    for ours, theirs in zip(out, twins, strict=True):
        finite = np.isfinite(theirs)
        np.testing.assert_array_equal(ours[~finite], theirs[~finite])
        np.testing.assert_array_max_ulp(ours[finite], theirs[finite], 4)


@pytest.mark.parametrize("reach", [1e-310, 1e-12, 1.0, 4.0, 40.0, 760.0, 1e12, 1e300])
def test_exponentials_logarithms_and_powers_are_within_a_few_ulp(reach):
    random = np.random.default_rng(2)
    x = reach * random.uniform(-1, 1, 2000)
    check_exponentials(x, random.choice([1, 70], x.size) * random.uniform(-1, 1, x.size))


def test_exponentials_logarithms_and_powers_of_special_values():
    special = [0, 5e-324, 1e-308, 0.5, 1, 2, 3, 709.7, 709.8, 745.1, 745.2, 1.7e308, np.inf, np.nan]
    pairs = itertools.product([*special, *np.negative(special)], repeat=2)
    check_exponentials(*np.array(list(pairs)).T.copy())


@kernel
def arithmetic(x, picks, power, out):
    a, b = load(x, 0, 0), load(x, 1, 0)
    store((2.0 * a - b) / (1 + abs(b)) + -a, out, 0, 0)
    store(where((a < b) | ~(b >= 0.5), minimum(a, 0.1), maximum(b, a)), out, 1, 0)
    store(a**3 + b**-2 + abs(a) ** 0.3 + a**power, out, 2, 0)
    store(gather(x, 1, load(picks, 0)), out, 3, 0)
    return mask_bits(a > 0.0), smallest(b)


def test_operators_on_lanes_match_numpy():
    x = np.random.default_rng(0).normal(size=(2, 8))
    (a, b), picks, out = x, np.array([7, 0, 0, 3, 2, 5, 1, 1], np.uint64), np.zeros((4, 8))
    bits, least = arithmetic(x, picks, 5, out)
    expected = [
        (2 * a - b) / (1 + abs(b)) - a,
        np.where((a < b) | (b < 0.5), np.minimum(a, 0.1), np.maximum(a, b)),
        a**3 + b**-2.0 + abs(a) ** 0.3 + a**5,
        b[picks],
    ]
    np.testing.assert_allclose(out, expected, rtol=1e-14)
    assert bits == sum(2**k for k in range(8) if a[k] > 0)
    assert least == b.min()


@pytest.mark.parametrize("reach", [1e-8, 1.0, 1e3, 1e6, 1e15])
def test_sine_and_cosine_are_within_a_few_ulp(reach):
    x = np.random.default_rng(1).uniform(-reach, reach, 4000)
    x[:1000] = np.round(x[:1000] / (np.pi / 2)) * (np.pi / 2)  # Where the results nearly vanish.
    out = np.zeros((3, x.size))
    elementary(x, out)
    np.testing.assert_array_max_ulp(out[0], np.sin(x), 3)
    np.testing.assert_array_max_ulp(out[1], np.cos(x), 3)
    np.testing.assert_allclose(out[2], np.sin(np.pi * (x - np.rint(x))) ** 2, rtol=2e-15)


def test_sine_of_nan_and_infinity_is_nan():
    out = np.zeros((3, 8))
    elementary(np.resize([np.nan, np.inf, -np.inf], 8), out)
    assert np.isnan(out).all()


@pytest.mark.parametrize("count", [1, 8, 9, 64, 1000])
def test_rows_are_aligned_whole_lanes(count):
    rows = aligned_zeros(3, padded(count))
    assert rows.shape[1] % 8 == 0
    assert count <= rows.shape[1] < count + 16
    assert rows.ctypes.data % 64 == 0


@state
class Tally(State):
    total: float
    calls: int
    seen: bool
    table: Matrix


@kernel
def add_entry(tally, row, column):
    if row < 0:
        raise ValueError("negative row")
    tally.total += tally.table[row, column]
    tally.calls += 1
    tally.seen = True


@kernel
def call_twice(routine, row):
    invoke(routine, row, 0)
    invoke(routine, row, 2)


def test_python_and_kernels_share_a_state():
    tally = Tally(total=0.5, table=np.arange(6.0).reshape(2, 3))
    call_twice(compiled_routine(add_entry, tally, int, int), 1)
    assert (tally.total, tally.calls, tally.seen) == (8.5, 2, True)


def test_a_routine_calls_python_and_passes_on_either_kind_of_exception():
    calls = []
    call_twice(python_routine(lambda *arguments: calls.append(arguments)), 4)
    assert calls == [(4, 0), (4, 2)]
    with pytest.raises(ZeroDivisionError):
        call_twice(python_routine(lambda row, column: row // column), 4)
    with pytest.raises(ValueError, match="negative row"):
        call_twice(compiled_routine(add_entry, Tally(table=np.ones((1, 3))), int, int), -1)


@pytest.mark.parametrize(
    "table", [np.zeros(3), np.zeros((2, 2), np.float32), np.zeros((4, 4))[:, ::2]]
)
def test_a_state_refuses_an_array_that_kernels_would_misread(table):
    with pytest.raises(TypeError, match="C-contiguous 2-axis"):
        Tally(table=table)


def test_a_state_refuses_to_be_incomplete_or_to_hold_the_wrong_state():
    @state
    class Holder(State):
        routine: Routine
        words: Words

    with pytest.raises(TypeError, match="needs routine, words"):
        Holder()
    with pytest.raises(TypeError, match="must be a Routine"):
        Holder(routine=Tally(table=np.ones((1, 1))), words=np.zeros(1, np.uint64))


@pytest.mark.skipif(jit.JIT_IS_OFF, reason="nothing is compiled")
def test_the_clock_of_max_time_leaves_out_compilation(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(jit, "time", types.SimpleNamespace(monotonic=lambda: 100 * next(ticks)))
    monkeypatch.setattr(jit, "_seconds_compiling", 0.0)
    fresh = kernel(lambda x: x + 1)
    fresh._cache = NullCache()
    assert fresh(1) == 2
    assert jit.working_time() == 100  # Of the 200 that have passed, the first 100 were compiling.
