import pytest

from asv_benches import _scipy_suite as suite

pytest.importorskip("scipy.optimize.tests", reason="this scipy was installed without its tests")
# The comparison `scipy_tests` runs them all. The others spend long in slow Python functions.
QUICK = ["test_callback_terminates", "test_intermediate_result", "test_polish_function"]
QUICK += ["test_equal_bounds", "test_constraint_violation_error_message", "test_x0"]
QUICK += [f"test_L{number}" for number in (2, 3, 4, 6, 7)]


@pytest.mark.parametrize("name", QUICK)
def test_every_assertion_about_the_answer_holds(name):
    if name not in suite.sources():
        pytest.skip("this scipy has no such test")
    verdict = suite.run_test(name)
    assert verdict.failed == {}
    assert verdict.held


def test_a_wrong_answer_fails(monkeypatch):
    minimize = suite.fs.minimize
    monkeypatch.setattr(suite.fs, "minimize", lambda *a, **k: minimize(*a, **k, max_evals=3))
    assert any("res.fun, f_opt" in text for text in suite.run_test("test_L6").failed)
