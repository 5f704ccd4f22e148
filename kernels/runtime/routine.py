"""Calls from a kernel to code chosen at run time: another kernel, or Python.

An engine that reaches its problem and its local search through a `Routine` is compiled once, and
comes from the disk cache whatever they are. Exceptions pass through it unchanged.
"""

import functools
import threading
import weakref
from collections.abc import Callable
from typing import Any

from .interrupts import interrupt_between_passes
from .jit import JIT_IS_OFF
from .link_only import LinkOnlyCompiler
from .numba_internals import cgutils, extending, types
from .state import State, StateType, field_pointer, load_pointer, state, state_data


@state
class Routine(State):
    """A function of states and integers that returns nothing."""

    address: int  # Of the compiled function, or 0 for Python.
    owner: State
    function: Any


@state
class Nothing(State):
    """The owner of a routine that needs no data."""


NOTHING = Nothing()


@interrupt_between_passes()
def compile_address(dispatcher: Any, parameters: tuple[type, ...]) -> int:
    """Compile a jitted function for these classes of arguments, and return its address."""
    kinds = tuple(getattr(kind, "_numba_type_", types.int64) for kind in parameters)
    dispatcher.compile(kinds)
    compiled = dispatcher.overloads[kinds]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@functools.cache
def kernel_address(function: Any, parameters: tuple[type, ...]) -> int:
    """Return the address of one of our own kernels, or 0 with the JIT off."""
    return 0 if JIT_IS_OFF else compile_address(function, parameters)


def compiled_routine(function: Callable[..., None], owner: State, *parameters: type) -> Routine:
    """Bind a kernel's first argument. `parameters` are the classes of the others."""
    address = kernel_address(function, (type(owner), *parameters))
    return Routine(address=address, owner=owner, function=functools.partial(function, owner))


def python_routine(function: Callable[..., object]) -> Routine:
    """Wrap a Python function, which is called with the GIL held."""
    return Routine(owner=NOTHING, function=function)


def deferred_routine(make: Callable[[], Routine]) -> Routine:
    """Return a routine that is only made, and so compiled or loaded, when it is first called."""

    def first_call(*arguments: State | int) -> None:
        with turn:
            routine = reference()
            if routine is not None and not made:
                made.append(make())
                routine.owner, routine.address = made[0].owner, made[0].address
        invoke(made[0], *arguments)

    made: list[Routine] = []
    deferred, turn = python_routine(first_call), threading.Lock()
    reference = weakref.ref(deferred)
    return deferred


IDLE = python_routine(lambda *arguments: None)


def invoke(routine: Routine, *arguments: State | int) -> None:
    """Call a routine."""
    routine.function(*arguments)


def attempt(routine: Routine, *arguments: State | int) -> bool:
    """Call a compiled routine, and return False in place of an exception."""
    try:
        routine.function(*arguments)
    except Exception:
        return False
    return True


def _unpack(context: Any, builder: Any, kinds: Any, packed: Any) -> tuple[list[Any], list[Any]]:
    passed = [kind if isinstance(kind, StateType) else types.int64 for kind in kinds]
    values = cgutils.unpack_tuple(builder, packed, len(kinds))
    casts = zip(values, kinds, passed, strict=True)
    return passed, [context.cast(builder, value, old, new) for value, old, new in casts]


def _call_compiled(context: Any, builder: Any, routine: Any, kinds: Any, values: Any) -> Any:
    fields = Routine._numba_type_.fields
    owner = state_data(builder, load_pointer(builder, routine, fields["owner"][0]))
    kinds = [State._numba_type_, *kinds]
    pointer = context.call_conv.get_function_type(types.none, kinds).as_pointer()
    function = builder.load(field_pointer(builder, routine, fields["address"][0], pointer))
    return context.call_conv.call_function(builder, function, types.none, kinds, [owner, *values])[
        0
    ]


def _call_python(context: Any, builder: Any, routine: Any, kinds: Any, values: Any) -> None:
    api = context.get_python_api(builder)
    lock = api.gil_ensure()
    objects = []
    for kind, value in zip(kinds, values, strict=True):
        if isinstance(kind, StateType):
            objects.append(builder.bitcast(load_pointer(builder, value, 0), api.pyobj))
            api.incref(objects[-1])
        else:
            objects.append(api.long_from_longlong(value))
    function = builder.bitcast(load_pointer(builder, routine, Routine.function.offset), api.pyobj)
    returned = api.call_function_objargs(function, objects)
    for each in [*objects, returned]:
        api.decref(each)
    api.gil_release(lock)
    with builder.if_then(cgutils.is_null(builder, returned), likely=False):
        context.call_conv.return_exc(builder)


@extending.intrinsic
def _invoke(typing_context: Any, routine: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, given: Any) -> Any:
        kinds, values = _unpack(context, builder, arguments, given[1])
        address = load_pointer(builder, given[0], routine.fields["address"][0])
        with builder.if_else(cgutils.is_null(builder, address)) as (python, compiled):
            with python:
                _call_python(context, builder, given[0], kinds, values)
            with compiled:
                status = _call_compiled(context, builder, given[0], kinds, values)
                with builder.if_then(status.is_error, likely=False):
                    context.call_conv.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(routine, arguments), generate


@extending.intrinsic
def _attempt(typing_context: Any, routine: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, given: Any) -> Any:
        kinds, values = _unpack(context, builder, arguments, given[1])
        status = _call_compiled(context, builder, given[0], kinds, values)
        with builder.if_then(status.is_python_exc, likely=False):
            context.call_conv.return_status_propagate(builder, status)
        return status.is_ok

    return types.boolean(routine, arguments), generate


_INLINED = {"forceinline": True, "_nrt": False, "pipeline_class": LinkOnlyCompiler}


@extending.overload(invoke, jit_options=_INLINED, strict=False)
def _overload_invoke(routine: Any, *arguments: Any) -> Any:
    return lambda routine, *arguments: _invoke(routine, arguments)


@extending.overload(attempt, jit_options=_INLINED, strict=False)
def _overload_attempt(routine: Any, *arguments: Any) -> Any:
    return lambda routine, *arguments: _attempt(routine, arguments)
