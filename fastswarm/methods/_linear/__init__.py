"""Linear programs: HiGHS as a method, and the check that any method's evidence must pass."""
