"""All that rewritten source calls."""

from .branches import Region, Side, conjunction, disjunction, either, negation, truth
from .filtered_lists import counted, entries, has_entries, listed, new_list
from .lookups import count_distinct, is_in, item, list_method

__all__ = [
    "Region",
    "Side",
    "conjunction",
    "count_distinct",
    "counted",
    "disjunction",
    "either",
    "entries",
    "has_entries",
    "is_in",
    "item",
    "list_method",
    "listed",
    "negation",
    "new_list",
    "truth",
]
