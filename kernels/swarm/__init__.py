"""Particle swarm optimisation, alone and with local search."""
