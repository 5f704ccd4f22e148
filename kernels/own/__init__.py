"""What stands behind the `run` that a user's own method is given."""
