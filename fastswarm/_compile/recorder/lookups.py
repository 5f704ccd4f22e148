"""Looking into Python's own containers with values that depend on x, without a branch."""

import functools
from typing import Any

from .indexing import checked_position
from .merging import is_real
from .options import Option, as_option, column_of, is_constant, select_among
from .symbols import RULES, Number, Symbolic, as_array, doubt, is_symbolic, typed, watch
from .ufuncs import equal


def item(table: Any, index: Any) -> Any:
    """`table[index]`, also where the table is Python's own and the index depends on x."""
    if isinstance(table, Symbolic) or not is_symbolic(index):
        return table[index]
    if isinstance(table, dict) and (key := as_option(index)) is not None:
        return key.key_of(table)
    if type(index) is not Number:
        return table[index]
    if type(table) is dict and table and all(map(is_real, table)):
        keys = list(table)
        doubt(equal(sum(equal(index, key) for key in keys), 0.0))
        return select_among(list(table.values()), index, keys)
    if not (isinstance(table, list | tuple | range) and table):
        return table[index]
    position = checked_position(typed(index, int) if index.type is bool else index, len(table))
    column = column_of(table)
    return select_among(table, position) if column is None else column.at(position)


def _are_numbers(values: list[Any]) -> bool:
    """Return whether all are real, and some depend on x."""
    return all(map(is_real, values)) and is_symbolic(values)


def is_in(value: Any, container: Any) -> Any:
    """`value in container`"""
    is_listed = isinstance(container, set | frozenset | dict | list | tuple)
    if isinstance(value, Option) and is_listed and all(map(is_constant, container)):
        return value.apply(lambda each: each in container)
    if is_listed and _are_numbers([value, *container]):
        return (
            typed((as_array(list(container)) == watch(value)).any(), bool) if container else False
        )
    return value in container


def count_distinct(length: Any, collect: Any, values: Any) -> Any:
    """`len(set(values))`, given what the source knows by those two names."""
    if collect is set and _are_numbers(values := list(values)):
        return RULES["numpy.unique"](values).shape[0]
    return length(collect(values))


def _index(values: Any, value: Any, *limits: Any) -> Any:
    if limits or not (values and _are_numbers([value, *values])):
        return values.index(value, *limits)
    matches = as_array(list(values)) == value
    doubt(~matches.any())
    return typed(matches.argmax(), int)


def _sort(values: list[Any], **options: Any) -> None:
    values[:] = RULES["builtins.sorted"](values, **options)


def list_method(method: Any) -> Any:
    """Return what stands for a bound method that is called `index` or `sort`."""
    owner: Any = getattr(method, "__self__", None)
    if type(owner) not in (list, tuple):
        return method
    return functools.partial(_index if method.__name__ == "index" else _sort, owner)
