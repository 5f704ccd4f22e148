"""Named variables: their kinds, and the way between their values and a flat array."""
