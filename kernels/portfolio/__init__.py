"""The default method: an algorithm portfolio, in which several searches share one budget.

Its numbers were tuned on BBOB's instances 6 to 15 and on CEC 2006, each suite as a whole. Costs are
counted in gradients where they should grow with the number of variables.
"""
