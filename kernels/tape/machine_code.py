"""Translating a tape's program into machine code, which keeps its values in the processor.

Only arithmetic is translated, operation by operation and with nothing fused, so the bits are those
of the interpreter. A program that calls costly functions has little to gain.
"""

from typing import Any

from ..runtime.interrupts import interrupt_between_passes
from ..runtime.lanes import LANES
from ..runtime.numba_internals import llvm, registry
from . import operations as codes
from .replay import Tape

_V, _MASK = f"<{LANES} x double>", f"<{LANES} x i1>"
_ONES, _ZEROS = f"<{', '.join(['double 1.0'] * LANES)}>", "zeroinitializer"
_INTRINSICS = {codes.ABSOLUTE: "fabs", codes.SQRT: "sqrt", codes.FLOOR: "floor", codes.RINT: "rint"}


def _extreme(test: str) -> str:
    return f"""{{y}}t = fcmp {test} {_V} {{a}}, {{b}}
{{y}}u = select {_MASK} {{y}}t, {_V} {{a}}, {_V} {{b}}
{{y}}n = fcmp uno {_V} {{a}}, {{a}}
{{y}} = select {_MASK} {{y}}n, {_V} {{a}}, {_V} {{y}}u"""


def _choice(test: str, yes: str, no: str) -> str:
    return f"{{y}}t = fcmp {test}\n{{y}} = select {_MASK} {{y}}t, {_V} {yes}, {_V} {no}"


# LLVM's text for each operation, with its result as {y}.
_TEXTS = {
    codes.ADD: f"{{y}} = fadd {_V} {{a}}, {{b}}",
    codes.SUBTRACT: f"{{y}} = fsub {_V} {{a}}, {{b}}",
    codes.MULTIPLY: f"{{y}} = fmul {_V} {{a}}, {{b}}",
    codes.DIVIDE: f"{{y}} = fdiv {_V} {{a}}, {{b}}",
    codes.MULTIPLY_ADD: f"{{y}}t = fmul {_V} {{a}}, {{b}}\n{{y}} = fadd {_V} {{c}}, {{y}}t",
    codes.MULTIPLY_SUBTRACT: f"{{y}}t = fmul {_V} {{a}}, {{b}}\n{{y}} = fsub {_V} {{c}}, {{y}}t",
    codes.MINIMUM: _extreme("olt"),
    codes.MAXIMUM: _extreme("ogt"),
    codes.LESS: _choice(f"olt {_V} {{a}}, {{b}}", _ONES, _ZEROS),
    codes.LESS_EQUAL: _choice(f"ole {_V} {{a}}, {{b}}", _ONES, _ZEROS),
    codes.EQUAL: _choice(f"oeq {_V} {{a}}, {{b}}", _ONES, _ZEROS),
    codes.SELECT: _choice(f"une {_V} {{c}}, {_ZEROS}", "{a}", "{b}"),
    **{
        op: f"{{y}} = call {_V} @llvm.{name}.v{LANES}f64({_V} {{a}})"
        for op, name in _INTRINSICS.items()
    },
    codes.VARIABLE: f"""{{y}}o = mul i64 %width, {{a}}
{{y}}p = getelementptr double, double* %column, i64 {{y}}o
{{y}}q = bitcast double* {{y}}p to {_V}*
{{y}} = load {_V}, {_V}* {{y}}q, align 8""",
    codes.NUMBER: f"""{{y}}p = getelementptr double, double* %memory, i64 {{a}}
{{y}}s = load double, double* {{y}}p
{{y}}t = insertelement {_V} undef, double {{y}}s, i32 0
{{y}} = shufflevector {_V} {{y}}t, {_V} undef, <{LANES} x i32> {_ZEROS}""",
}
_STORE = f"""{{y}}p = getelementptr double, double* %results, i64 {{place}}
{{y}}q = bitcast double* {{y}}p to {_V}*
store {_V} {{value}}, {_V}* {{y}}q, align 8"""
_FUNCTION = f"""
define void @program(double* %x, i64 %width, i64 %count, double* %memory) nounwind {{{{
entry:
br label %loop
loop:
%done = phi i64 [0, %entry], [%next, %loop]
%column = getelementptr double, double* %x, i64 %done
%results = getelementptr double, double* %memory, i64 %done
{{body}}
%next = add i64 %done, {LANES}
%more = icmp slt i64 %next, %count
br i1 %more, label %loop, label %end
end:
ret void
}}}}
""" + "\n".join(f"declare {_V} @llvm.{name}.v{LANES}f64({_V})" for name in _INTRINSICS.values())


def is_translatable(ops: Any) -> bool:
    return bool(ops.max(initial=0) < codes.EXP)


def program_text(tape: Tape) -> str:
    """Write a program for LLVM. Constants are read from memory, so other data reuses the code."""
    lines, names = [], {}
    for i, (op, to, *places) in enumerate(tape.program.tolist()):
        operands = places
        if op > codes.NUMBER:
            for place in places:
                if place < tape.first_register and place not in names:
                    names[place] = f"%k{place}"
                    lines.append(_TEXTS[codes.NUMBER].format(y=names[place], a=place))
            operands = [names[place] for place in places]
        names[to] = f"%v{i}"
        lines.append(_TEXTS[op].format(y=names[to], **dict(zip("abc", operands, strict=True))))
    lines += [
        _STORE.format(y=f"%r{k}", place=place, value=names[place])
        for k, place in enumerate(tape.results.tolist())
        if place >= tape.first_register
    ]
    return _FUNCTION.format(body="\n".join(lines))


@interrupt_between_passes()
def assemble(text: str) -> tuple[int, Any]:
    """Return the address of a program's machine code, and the object that keeps it alive."""
    triple, processor, features = registry.cpu_target.target_context.codegen().magic_tuple()
    target = llvm.Target.from_triple(triple)
    machine = target.create_target_machine(cpu=processor, features=features, opt=1, jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(text), machine)
    engine.finalize_object()
    return engine.get_function_address("program"), engine
