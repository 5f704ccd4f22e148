"""What every method shares: the state of a run, evaluation, comparison and random numbers."""
