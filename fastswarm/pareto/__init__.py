"""The non-dominated filter, and indicators of a front's quality.

Points are the rows of an array, and every objective is minimised unless `maximize` is true.
"""

from ._filter import nondominated
from ._indicators import gd, hypervolume, igd, igd_plus

__all__ = ["gd", "hypervolume", "igd", "igd_plus", "nondominated"]
