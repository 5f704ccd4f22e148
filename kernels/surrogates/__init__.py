"""The default method on a small budget: trust-region descents on models of all points so far.

Its numbers were tuned on BBOB's instances 6 to 17, the catalogue's designs and CEC 2006.
"""
