"""From a recorded graph to the tape that kernels replay and differentiate."""
