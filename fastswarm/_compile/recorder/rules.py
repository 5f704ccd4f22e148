"""Importing this fills the tables of rules. A new module of rules gets a line here."""

from . import (  # noqa: F401
    attributes,
    decompositions,
    distributions,
    groupings,
    interpolation,
    polynomials,
    rotations,
    scalars,
    scientific,
    summaries,
    transforms,
)
