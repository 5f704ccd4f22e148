"""Reading a call that was written for scipy's `differential_evolution`."""
