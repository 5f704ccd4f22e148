"""A pass that makes a user's function raise where it reads a variable that has no value yet.

Numba would read 0 there. So each variable that is not always assigned at the start gets a flag.
"""

from collections.abc import Iterator
from typing import Any

import numba

from .numba_internals import compiler_machinery, numba_ir


@numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _require_value(is_assigned: bool) -> None:
    if not is_assigned:
        raise UnboundLocalError


def _assigned(statement: Any) -> set[str]:
    if not isinstance(statement, numba_ir.Assign) or statement.target.is_temp:
        return set()
    value = statement.value
    is_cleared = value is numba_ir.UNDEFINED or getattr(value, "op", "") == "undef"
    return set() if is_cleared else {statement.target.unversioned_name}


def _read(statement: Any) -> set[str]:
    target = statement.target if isinstance(statement, numba_ir.Assign) else None
    return {each.unversioned_name for each in statement.list_vars() if each is not target}


def _set_flag(flag: Any, value: bool) -> Any:
    return numba_ir.Assign(numba_ir.Const(value, flag.loc), flag, flag.loc)


def _checked(block: Any, flags: dict[str, Any]) -> Iterator[Any]:
    unknown = set(flags)
    for statement in block.body:
        place = statement.loc
        for name in sorted(_read(statement) & unknown):
            check, result = block.scope.make_temp(place), block.scope.make_temp(place)
            yield numba_ir.Assign(numba_ir.Global("check", _require_value, place), check, place)
            yield numba_ir.Assign(
                numba_ir.Expr.call(check, [flags[name]], (), place), result, place
            )
        yield statement
        yield from (_set_flag(flags[name], True) for name in _assigned(statement) & unknown)
        unknown -= _read(statement) | _assigned(statement)


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class CheckAssignments(compiler_machinery.FunctionPass):
    _name = "fastswarm_check_assignments"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        blocks = state.func_ir.blocks
        entry = blocks[min(blocks)]
        names = {name for block in blocks.values() for z in block.body for name in _assigned(z)}
        names -= {name for statement in entry.body for name in _assigned(statement)}
        flags = {name: entry.scope.define(f"$has_{name}", entry.loc) for name in sorted(names)}
        for block in blocks.values():
            block.body = list(_checked(block, flags))
        entry.body[:0] = [_set_flag(flag, False) for flag in flags.values()]
        return bool(flags)
