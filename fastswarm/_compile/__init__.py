"""From a user's function to an evaluator: the routes, and their checks."""
