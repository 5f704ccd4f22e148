"""What can be told from a function's bytecode, which is there even if its source is not."""

import dis
import itertools
import types
from collections.abc import Iterable, Iterator

from ..snapshot import code_objects

_STORES = ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")
_SHARED_NUMBERS = ("nan", "inf")  # Names of floats that people compare with `is`.
# A dataclass writes these, and compares only classes in them.
_CLASS_COMPARERS = frozenset(f"__{z}__" for z in "eq lt le gt ge setattr delattr".split())
# With any of these, a statement does something other than to put a message together.
_ACTIONS = ("POP_", "JUMP", "RETURN", "YIELD", "STORE_GLOBAL", "STORE_ATTR", "STORE_SUBSCR")


def has_handlers(code: types.CodeType) -> bool:
    """Return whether code can catch an exception, other than to leave a `with`."""
    if not code.co_exceptiontable:
        return False
    steps = code.co_code[::2]
    return steps.count(dis.opmap["PUSH_EXC_INFO"]) > steps.count(dis.opmap["WITH_EXCEPT_START"])


def _is_shared_value(step: dis.Instruction) -> bool:
    if step.opname == "LOAD_CONST":
        return type(step.argval) is bool
    return isinstance(step.argval, str) and step.argval in _SHARED_NUMBERS


def _steps_before_is(code: types.CodeType) -> Iterator[dis.Instruction]:
    for each in code_objects(code):
        if dis.opmap["IS_OP"] in each.co_code[::2] and each.co_name not in _CLASS_COMPARERS:
            steps = itertools.pairwise(dis.get_instructions(each))
            yield from (before for before, step in steps if step.opname == "IS_OP")


def tests_identity(code: types.CodeType) -> bool:
    """Return whether code asks if something `is` True, False, NaN or infinity."""
    return any(map(_is_shared_value, _steps_before_is(code)))


def compares_objects(code: types.CodeType) -> bool:
    """Return whether code has an `is`, other than `is None`."""
    return any((z.opname, z.argval) != ("LOAD_CONST", None) for z in _steps_before_is(code))


def is_about_to_raise(code: types.CodeType, offset: int) -> bool:
    """Return whether code goes straight from this offset to a `raise`."""
    later = (step.opname for step in dis.get_instructions(code) if step.offset >= offset)
    ends = (name for name in later if name.startswith(("RAISE_VARARGS", *_ACTIONS)))
    return next(ends, None) == "RAISE_VARARGS"


def place_of_change(
    codes: Iterable[types.CodeType], names: tuple[str, ...]
) -> tuple[str, int] | None:
    """Return the likeliest file and line: an assignment before a use, and to an earlier name."""
    uses = []
    for code in itertools.chain.from_iterable(map(code_objects, codes)):
        if code.co_name in ("__init__", "__post_init__"):
            continue
        for step in dis.get_instructions(code):
            line = step.positions.lineno if step.positions else None
            if line and isinstance(step.argval, str) and step.argval in names:
                rank = step.opname not in _STORES, names.index(step.argval)
                uses.append((rank, code.co_filename, line))
    return min(uses)[1:] if uses else None
