"""Records that Python and kernels share: one pointer in compiled code, an object in Python.

    @state
    class Counter(State):
        total: int
        samples: Vector

Both sides read and write `int`, `float` and `bool` fields, which start at zero. Array fields, other
states and `object` fields are set by Python, and must all be given. Passing a state costs one word
and no reference counting, however many arrays it holds. A kernel must not return a state's array.
"""

import ctypes
import typing
from typing import Any, ClassVar, TypeVar

import numba
import numpy as np

from .numba_internals import (
    DATA_OFFSET,
    SHAPE_OFFSET,
    cgutils,
    extending,
    imputils,
    templates,
    types,
)

_SCALARS = {
    int: (ctypes.c_int64, types.int64),
    float: (ctypes.c_double, types.float64),
    bool: (ctypes.c_bool, types.boolean),
}
_GAP = 128  # Bytes after a state, so that no two threads write to one pair of cache lines.


class StateType(types.Type):
    """The Numba type of a state: the offset and the type of each field."""

    def __init__(self, name: str, fields: dict[str, tuple[int, Any]]) -> None:
        self.fields = fields
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, tuple(self.fields.items())


class State(ctypes.Structure):
    """Base of all states. As a field's type it means any state, which kernels can only pass on."""

    _numba_type_: ClassVar[StateType] = StateType("State", {})
    _arrays: ClassVar[dict[str, tuple[np.dtype, int]]]
    _states: ClassVar[dict[str, type]]
    _setters: ClassVar[dict[str, Any]]
    _required: ClassVar[frozenset[str]]

    def __init__(self, **fields: Any) -> None:
        if not fields.keys() >= self._required:
            missing = sorted(self._required - fields.keys())
            raise TypeError(f"{type(self).__name__} needs {', '.join(missing)}")
        fields["_owner"] = id(self)
        self._assign(fields)

    def __setattr__(self, name: str, value: Any) -> None:
        self._assign({name: value})

    def _assign(self, fields: dict[str, Any]) -> None:
        """Set fields. Compiled code trusts their types blindly, so they are checked here."""
        arrays, states, setters = self._arrays, self._states, self._setters
        for name, value in fields.items():
            if name in arrays:
                dtype, ndim = arrays[name]
                if value.dtype != dtype or value.ndim != ndim or not value.flags.c_contiguous:
                    raise TypeError(f"{name} must be a C-contiguous {ndim}-axis array of {dtype}")
            elif name in states:
                if not isinstance(value, states[name]):
                    raise TypeError(f"{name} must be a {states[name].__name__}")
                value = ctypes.py_object(value)
            setters[name](self, value)


_State = TypeVar("_State", bound=type[State])


def state(cls: _State) -> _State:
    """Turn the annotations of a `State` subclass into its fields."""
    layout: list[tuple[str, Any]] = [("_owner", ctypes.c_void_p)]
    numba_types = {}
    cls._arrays, cls._states = {}, {}
    for name, kind in cls.__annotations__.items():
        storage: Any = ctypes.py_object
        if typing.get_origin(kind) is typing.Annotated:
            dtype, ndim = kind.__metadata__[:2]
            cls._arrays[name] = np.dtype(dtype), ndim
            readonly = "readonly" in kind.__metadata__[2:]
            numba_types[name] = types.Array(numba.from_dtype(dtype), ndim, "C", readonly=readonly)
        elif kind in _SCALARS:
            storage, numba_types[name] = _SCALARS[kind]
        elif isinstance(kind, type) and issubclass(kind, State):
            cls._states[name] = kind
            numba_types[name] = kind._numba_type_
        layout.append((name, storage))
    cls._fields_ = [*layout, ("_gap", ctypes.c_char * _GAP)]
    cls._setters = {name: getattr(cls, name).__set__ for name, _ in layout}
    cls._required = frozenset(name for name, storage in layout if storage is ctypes.py_object)
    fields = {name: (getattr(cls, name).offset, kind) for name, kind in numba_types.items()}
    cls._numba_type_ = StateType(cls.__name__, fields)
    return cls


def field_pointer(builder: Any, base: Any, offset: int, kind: Any) -> Any:
    """Emit the address of a value of LLVM type `kind`, `offset` bytes past `base`."""
    address = builder.gep(builder.bitcast(base, cgutils.voidptr_t), [cgutils.intp_t(offset)])
    return builder.bitcast(address, kind.as_pointer())


def load_pointer(builder: Any, base: Any, offset: int) -> Any:
    return builder.load(field_pointer(builder, base, offset, cgutils.voidptr_t))


def state_data(builder: Any, python_object: Any) -> Any:
    return load_pointer(builder, python_object, DATA_OFFSET)


def _view_array(context: Any, builder: Any, kind: Any, python_object: Any) -> Any:
    array = context.make_array(kind)(context, builder)
    extents = load_pointer(builder, python_object, SHAPE_OFFSET)
    word = cgutils.intp_t
    shape = [
        builder.load(field_pointer(builder, extents, axis * word.width // 8, word))
        for axis in range(kind.ndim)
    ]
    strides = [word(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    data = builder.bitcast(load_pointer(builder, python_object, DATA_OFFSET), array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()


extending.register_model(StateType)(extending.models.OpaqueModel)
extending.typeof_impl.register(State)(lambda value, context: value._numba_type_)


@extending.unbox(StateType)
def _unbox(kind: StateType, python_object: Any, c: Any) -> Any:
    return extending.NativeValue(state_data(c.builder, python_object))


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = StateType

    def generic_resolve(self, kind: StateType, name: str) -> Any:
        return kind.fields[name][1] if name in kind.fields else None


@imputils.lower_getattr_generic(StateType)
def _get(context: Any, builder: Any, kind: StateType, base: Any, name: str) -> Any:
    offset, field = kind.fields[name]
    if isinstance(field, types.Array):
        return _view_array(context, builder, field, load_pointer(builder, base, offset))
    if isinstance(field, StateType):
        return state_data(builder, load_pointer(builder, base, offset))
    pointer = field_pointer(builder, base, offset, context.get_data_type(field))
    return context.unpack_value(builder, field, pointer)


@imputils.lower_setattr_generic(StateType)
def _set(context: Any, builder: Any, call: Any, arguments: Any, name: str) -> None:
    offset, field = call.args[0].fields[name]
    if isinstance(field, types.Array | StateType):
        raise TypeError(f"a kernel cannot replace {name}")
    value = context.cast(builder, arguments[1], call.args[1], field)
    storage = context.get_data_type(field)
    context.pack_value(builder, field, value, field_pointer(builder, arguments[0], offset, storage))
