"""Any function that is linear in the argument that depends on x: it is recorded as a matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..refusal import unsupported
from . import decompositions  # noqa: F401  Its rule for polyfit is built on here.
from .algebra import matmul
from .arrays import resolve
from .polynomials import filtered
from .symbols import RULES, as_array, is_symbolic, plain, watch

_MOST_PROBES = 1000


def through_linear(function: Callable[[Any], Any], x: Any) -> Any:
    """Apply a real function that is linear in `x`, by its effect on each unit vector."""
    x = as_array(x)
    if x.dtype.kind == "c":
        return through_linear(function, x.real) + through_linear(lambda z: function(1j * z), x.imag)
    if x.size > _MOST_PROBES:
        raise unsupported(f"a linear transform of more than {_MOST_PROBES} values")
    offset = np.asarray(function(np.zeros(x.shape)))
    if offset.any():
        raise unsupported("a transform with these options")
    columns = [np.ravel(function(unit.reshape(x.shape))) for unit in np.eye(x.size)]
    return as_array(matmul(np.transpose(columns), watch(x.ravel()))).reshape(offset.shape)[()]


def _linear_in(name: str, places: tuple[int, ...]) -> None:
    otherwise = RULES.get(name)

    def transform(*arguments: Any, **options: Any) -> Any:
        varying = [k for k, each in enumerate(arguments) if is_symbolic(each)]
        is_linear = len(varying) == 1 and varying[0] in places and not is_symbolic(options)
        if otherwise and not is_linear:
            return otherwise(*arguments, **options)
        place = varying[0] if is_linear else places[0]
        before, after = plain(arguments[:place]), plain(arguments[place + 1 :])
        function, fixed = resolve(name), plain(options)
        return through_linear(lambda x: function(*before, x, *after, **fixed), arguments[place])

    RULES[name] = transform


RULES["scipy.signal.lfilter"] = filtered
# Each with the positions of the arguments in which it is linear, one at a time.
for _places, _names in {
    (0,): """numpy.gradient numpy.fft.fft numpy.fft.ifft numpy.fft.rfft numpy.fft.irfft
        numpy.fft.fft2 numpy.fft.ifft2 numpy.fft.fftshift numpy.fft.ifftshift numpy.polyder
        numpy.polyint scipy.fft.fft scipy.fft.ifft scipy.fft.rfft scipy.fft.irfft scipy.fft.dct
        scipy.fft.idct scipy.fft.fftshift scipy.fft.ifftshift scipy.integrate.simpson
        scipy.integrate.cumulative_simpson scipy.signal.detrend scipy.signal.savgol_filter
        scipy.signal.hilbert scipy.ndimage.gaussian_filter scipy.ndimage.gaussian_filter1d
        scipy.ndimage.uniform_filter1d scipy.ndimage.convolve scipy.ndimage.convolve1d""",
    (0, 1): """scipy.signal.convolve scipy.signal.fftconvolve scipy.signal.convolve2d
        scipy.signal.correlate""",
    (1,): "numpy.polyfit scipy.linalg.lu_solve scipy.signal.sosfilt scipy.signal.sosfiltfilt",
    (2,): "scipy.linalg.solve_banded scipy.signal.lfilter scipy.signal.filtfilt",
}.items():
    for _name in _names.split():
        _linear_in(_name, _places)
