"""Checks of input, limits, optional imports and text handling, for all other packages."""
