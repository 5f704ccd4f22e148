"""scipy's `Rotation`, as matrices."""

import math
from typing import Any

import numpy as np

from ..refusal import unsupported
from .arrays import asarray, resolve, where
from .library import WRAPPERS
from .symbols import RULES, Array, Symbolic, apply, as_array, rule, watch

_CLASS = "scipy.spatial.transform.Rotation"
_TINY = 1e-200  # Keeps the derivative at no rotation finite.


class Rotation(Symbolic):
    def __init__(self, matrices: Array) -> None:
        self._matrices = matrices

    def real_example(self) -> Any:
        return resolve(_CLASS).identity()

    def as_array(self) -> Array:
        raise unsupported("a Rotation as an array")

    def as_matrix(self) -> Any:
        return self._matrices.copy()

    def inv(self) -> "Rotation":
        return Rotation(self._matrices.mT)

    def apply(self, vectors: Any, inverse: bool = False) -> Any:
        matrices = self._matrices.mT if inverse else self._matrices
        return (matrices * asarray(vectors, float)[..., None, :]).sum(-1)

    def apply_ufunc(self, ufunc: np.ufunc, function: Any, inputs: tuple[Any, ...]) -> Any:
        if ufunc is not np.multiply or not all(isinstance(each, Rotation) for each in inputs):
            raise unsupported(f"{ufunc.__name__} on a Rotation")
        return Rotation(inputs[0]._matrices @ inputs[1]._matrices)


def _of_quaternion(*parts: Any) -> Rotation:
    x, y, z, w = parts
    rows = [
        [x * x - y * y - z * z + w * w, 2 * (x * y - z * w), 2 * (x * z + y * w)],
        [2 * (x * y + z * w), y * y - x * x - z * z + w * w, 2 * (y * z - x * w)],
        [2 * (x * z - y * w), 2 * (y * z + x * w), z * z - x * x - y * y + w * w],
    ]
    return Rotation(RULES["numpy.moveaxis"](watch(as_array(rows)), (0, 1), (-2, -1)))


def _last_axis(a: Any) -> list[Any]:
    return list(RULES["numpy.moveaxis"](as_array(a), -1, 0))


@rule(f"{_CLASS}.from_quat")
def _from_quaternion(quat: Any, *, scalar_first: bool = False) -> Rotation:
    quat = asarray(quat, float)
    parts = _last_axis(quat / RULES["numpy.linalg.norm"](quat, axis=-1, keepdims=True))
    return _of_quaternion(*(parts[1:] + parts[:1] if scalar_first else parts))


@rule(f"{_CLASS}.from_rotvec")
def _from_vector(rotvec: Any, degrees: bool = False) -> Rotation:
    vector = asarray(rotvec, float) * (math.pi / 180 if degrees else 1.0)
    angle = apply(np.sqrt, (vector * vector).sum(-1) + _TINY)
    scale = where(angle < 1e-4, 0.5 - angle * angle / 48, apply(np.sin, angle / 2) / angle)[()]
    return _of_quaternion(*(each * scale for each in _last_axis(vector)), apply(np.cos, angle / 2))


@rule(f"{_CLASS}.from_euler")
def _from_angles(seq: str, angles: Any, degrees: bool = False) -> Rotation:
    angles = asarray(angles, float)
    # This raises where scipy would, and shows how this version reads the shape.
    shape = resolve(_CLASS).from_euler(seq, np.zeros(angles.shape)).as_matrix().shape[:-2]
    halves = angles.reshape(*shape, len(seq)) * (math.pi / 360 if degrees else 0.5)
    turns = []
    for axis, half in zip(seq.lower(), _last_axis(halves), strict=True):
        zero = Array(np.zeros(shape))[()]
        parts = [apply(np.sin, half) if name == axis else zero for name in "xyz"]
        turns.append(_of_quaternion(*parts, apply(np.cos, half))._matrices)
    product, *others = turns if seq.isupper() else turns[::-1]
    for turn in others:
        product = product @ turn
    return Rotation(product)


@rule(_CLASS)
def _constructor(*arguments: Any, **options: Any) -> Any:
    raise unsupported("Rotation(...) in place of Rotation.from_quat")


RULES[f"{_CLASS}.identity"] = lambda: Rotation(Array(np.eye(3)))
WRAPPERS[_CLASS] = lambda real, is_outer: Rotation(Array(real.as_matrix()))
