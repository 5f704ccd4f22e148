"""Replaying and differentiating the recording of a user's function."""
