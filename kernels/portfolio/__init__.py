"""The default method: an algorithm portfolio, in which several searches share one budget.

Its numbers were tuned on BBOB, CEC 2006, CEC 2017 and GTOP, each suite as a whole. Costs are
counted in gradients where they should grow with the number of variables.
"""
