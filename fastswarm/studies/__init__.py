"""Sweeps over methods, settings, problems and seeds, with their store and their reports."""
