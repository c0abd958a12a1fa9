"""Arrays that stand in for CuPy's: NumPy's underneath, but with only what CuPy has, and no mixing with NumPy.

A table lists each function with the parameters that may be used, in order; those after a star only by name.
A test compares the tables with the installed CuPy. Where CuPy is lenient about something that hides a copy or
a fault, such as an index from the host or out of range, the stand-in refuses.
"""

import functools
import inspect
import operator

import numpy as np

FUNCTIONS = {
    "arange": "start stop step dtype",
    "ascontiguousarray": "a dtype",
    "concatenate": "tup axis",
    "empty": "shape dtype order",
    "empty_like": "prototype dtype",
    "ndim": "a",
    "stack": "tup axis",
    "tile": "A reps",
    "where": "condition x y",
    "zeros": "shape dtype order",
    "zeros_like": "a dtype",
}
UFUNCS = ("maximum", "minimum", "sqrt")
TRANSFORMS = {
    "fft": "a n axis norm",
    "ifft": "a n axis norm",
    "rfft": "a n axis norm",
    "irfft": "a n axis norm",
    "rfftn": "a s axes norm",
    "irfftn": "a s axes norm",
}
METHODS = {
    "astype": "dtype order * copy",
    "clip": "min max",
    "conj": "",
    "copy": "",
    "max": "axis * keepdims",
    "min": "axis * keepdims",
    "sum": "axis dtype * keepdims",
    "take": "indices axis",
}
ATTRIBUTES = ("T", "dtype", "flags", "imag", "nbytes", "ndim", "real", "shape", "size")
_ARITHMETIC = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "and", "or")
_OTHER_OPERATORS = ("lt", "le", "gt", "ge", "eq", "ne", "neg", "abs", "invert")

# The number of elements in each copy between host and device.
transfers: list[int] = []


class ndarray:
    __hash__ = None

    def __init__(self, host):
        if host.dtype.char not in "?bhilqBHILQefdFD":
            raise ValueError(f"Unsupported dtype {host.dtype}")
        self._host = host

    def get(self):
        transfers.append(self.size)
        return self._host.copy()

    def reshape(self, *shape):
        return ndarray(self._host.reshape(*_unwrapped(shape)))

    @property
    def __cuda_array_interface__(self):
        return self._host.__array_interface__

    def __array__(self, dtype=None, copy=None):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`")

    def __array_ufunc__(self, ufunc, method, *inputs, **keywords):
        # NumPy's scalars and arrays also come here with an operator that has a device array on its right.
        return _wrapped(getattr(ufunc, method)(*_unwrapped(inputs), **_unwrapped(keywords)))

    def __array_function__(self, function, types, arguments, keywords):
        if function.__name__ not in FUNCTIONS:
            return NotImplemented
        return functions[function.__name__](*arguments, **keywords)

    def __len__(self):
        return len(self._host)

    def __iter__(self):
        return (self[i] for i in range(len(self)))

    def __getitem__(self, index):
        return _wrapped(self._host[_unwrapped(index)])

    def __setitem__(self, index, value):
        if isinstance(value, list | tuple):
            raise ValueError("a sequence cannot be assigned to a device array")
        self._host[_unwrapped(index)] = _unwrapped(value)

    def __bool__(self):
        return bool(self.get())

    def __float__(self):
        return float(self._scalar())

    def __int__(self):
        return int(self._scalar())

    def _scalar(self):
        if self.ndim:
            raise TypeError("only 0-dimensional arrays can be converted to Python scalars")
        return self.get()


def asarray(a, dtype=None, order=None):
    if isinstance(a, ndarray):
        host = np.asarray(a._host, dtype, order)
        return a if host is a._host else ndarray(host)
    transfers.append(np.size(a))
    return ndarray(np.array(a, dtype, order=order or "K"))


def _unwrapped(value):
    if isinstance(value, np.ndarray):
        raise TypeError(f"Unsupported type {type(value)}")
    if isinstance(value, dict):
        return {name: _unwrapped(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(_unwrapped, value))
    return value._host if isinstance(value, ndarray) else value


def _wrapped(value):
    # Where NumPy gives a scalar, CuPy gives an array without axes.
    return ndarray(np.asarray(value)) if isinstance(value, np.ndarray | np.generic) else value


def _restricted(function, parameters):
    positional, _, named = parameters.partition("*")
    kinds = (positional, inspect.Parameter.POSITIONAL_OR_KEYWORD), (named, inspect.Parameter.KEYWORD_ONLY)
    signature = inspect.Signature(
        [inspect.Parameter(name, kind, default=None) for names, kind in kinds for name in names.split()]
    )
    takes_array = positional.split()[0] not in ("shape", "start", "tup")

    def call(*arguments, **keywords):
        signature.bind(*arguments, **keywords)
        if takes_array and not isinstance(arguments[0], ndarray):
            raise TypeError(f"{function.__name__} needs a device array, not {type(arguments[0])}")
        return _wrapped(function(*_unwrapped(arguments), **_unwrapped(keywords)))

    return call


def _elementwise(function):
    def call(*operands):
        if any(isinstance(operand, list | tuple) for operand in operands):
            raise TypeError("Unsupported type: a sequence")
        return _wrapped(function(*_unwrapped(operands)))

    return call


def _poisoned(allocate):
    """Device memory is reused as it was left, so what is never written must show."""

    def call(*arguments, **keywords):
        host = allocate(*arguments, **keywords)
        host[...] = np.nan if host.dtype.kind in "fc" else 99
        return host

    return call


def _as_cufft_allows(name):
    """Transforms of length 1 are a corner of cuFFT that nothing here can try, so none may be asked for."""

    @functools.wraps(getattr(np.fft, name))
    def call(a, *arguments, **keywords):
        result = getattr(np.fft, name)(a, *arguments, **keywords)
        axes = keywords.get("axes", range(a.ndim)) if name.endswith("n") else [keywords.get("axis", -1)]
        if any(a.shape[axis] == result.shape[axis] == 1 for axis in axes):
            raise ValueError("a transform of length 1")
        if name == "irfft":
            length = result.shape[axes[0]]
            ends = np.take(a, [0] if length % 2 else [0, length // 2], axes[0])
            if np.abs(ends.imag).max() > 1e-6 * np.abs(a).max():
                raise ValueError("cuFFT needs a spectrum that is real at zero and at the Nyquist frequency")
        return result

    return call


def _reflected(function):
    return lambda self, other: function(other, self)


_implementations = {name: getattr(np, name) for name in FUNCTIONS} | {
    name: _poisoned(getattr(np, name)) for name in ("empty", "empty_like")
}
functions = {name: _restricted(_implementations[name], FUNCTIONS[name]) for name in FUNCTIONS}
functions |= {name: _elementwise(getattr(np, name)) for name in UFUNCS}
transforms = {name: _restricted(_as_cufft_allows(name), TRANSFORMS[name]) for name in TRANSFORMS}

for _name, _parameters in METHODS.items():
    setattr(ndarray, _name, _restricted(getattr(np.ndarray, _name), f"self {_parameters}"))
for _name in ATTRIBUTES:
    setattr(ndarray, _name, property(lambda self, name=_name: _wrapped(getattr(self._host, name))))
for _name in (*_ARITHMETIC, *(f"i{name}" for name in _ARITHMETIC), *_OTHER_OPERATORS):
    setattr(ndarray, f"__{_name}__", _elementwise(getattr(operator, f"__{_name}__")))
for _name in _ARITHMETIC:
    setattr(ndarray, f"__r{_name}__", _reflected(getattr(ndarray, f"__{_name}__")))
