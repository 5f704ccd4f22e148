"""Differential evolution, L-SHADE, CMA-ES and random search."""
