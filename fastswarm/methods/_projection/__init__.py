"""How swarms keep to linear rows, and prove what they find on a linear program."""
