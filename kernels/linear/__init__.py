"""Linear rows: evaluating them, the bounds that they imply, and projection onto them."""
