"""Searches whose evaluations are kept, shared out, or allowed to fail.

Engines cannot be paused and pickled, and need not be: a run is a function of its seed and of the
values that it was given. So a search resumes by running again on the values that are stored.
"""
