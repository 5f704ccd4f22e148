"""Searching a function whose values differ from call to call, and estimating what was found."""
