"""The non-dominated filter, and indicators of a front's quality.

Points are the rows of an array. Objectives are minimised unless `maximize` is True, or has a flag
for each.
"""

from ._filter import nondominated
from ._indicators import gd, hypervolume, igd, igd_plus

__all__ = ["gd", "hypervolume", "igd", "igd_plus", "nondominated"]
