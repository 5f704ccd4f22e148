"""Running a user's function once on symbols, to record its arithmetic.

The function runs as a private copy (`private_copy`), in which libraries are stand-ins (`library`)
and numbers that depend on x are symbols (`symbols`). What is done to them goes into a `Graph`.
"""
