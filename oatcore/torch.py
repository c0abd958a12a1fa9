"""Any projector as a differentiable function of PyTorch tensors. It needs the extra ``torch``."""

import secrets
import weakref
from typing import Any

import numpy as np

from oatcore.errors import InputError
from oatcore.projectors import Projector

try:
    import torch
except ModuleNotFoundError as error:
    message = "oatcore.torch needs PyTorch: pip install torch"
    raise ModuleNotFoundError(message, name="torch") from error

__all__ = ["backproject", "project"]


def project(projector: Projector, coefficients: torch.Tensor) -> torch.Tensor:
    """H x, with the projector's exact adjoint as its gradient.

    Derivatives of any order work, in reverse and forward mode, and so do the transforms of ``torch.func``,
    tracing and ``torch.compile``. A graph from ``make_fx`` or ``torch.export`` needs the projector to exist.
    The projector computes in its own precision. Tensors on its device are handed to it by DLPack, and others
    by way of the host's memory.

    Parameters
    ----------
    projector : Projector
        The system matrix H. For ``gradcheck``, make it with ``dtype=np.float64``.
    coefficients : torch.Tensor, shape (..., point)
        Real, floating-point coefficients in any unit. Leading axes are a batch. ``flatten(-3)`` makes them
        from an array ``[..., x, y, z]`` on a simple cubic grid.

    Returns
    -------
    torch.Tensor, shape (..., detector, sample)
        The signals, with the coefficients' unit, device and precision. A `SpectralProjector`'s are complex.

    Raises
    ------
    InputError
        If the coefficients are not such a tensor.

    Examples
    --------
    >>> import torch
    >>> from oatcore.torch import project
    >>> H = oat.make_projector("kb", oat.Scanner.sphere(2, 3, samples=32), oat.Grid("sc", 2e-4, (3, 3, 3)))
    >>> x = torch.ones(5, 27, requires_grad=True)
    >>> project(H, x).square().sum().backward()
    >>> np.allclose(x.grad, 2 * H.normal(np.ones((5, 27))), rtol=1e-3, atol=0)
    True
    """
    _check(projector, coefficients)
    return _apply(projector, coefficients, adjoint=False)


def backproject(projector: Projector, signals: torch.Tensor) -> torch.Tensor:
    """H' u, with `project` as its gradient.

    Parameters
    ----------
    projector : Projector
        The system matrix H.
    signals : torch.Tensor, shape (..., detector, sample)
        Floating-point signals in any unit, or complex ones for a `SpectralProjector`. Leading axes are a
        batch.

    Returns
    -------
    torch.Tensor, shape (..., point)
        Real coefficients, with the signals' unit, device and precision.

    Raises
    ------
    InputError
        If the signals are not such a tensor.
    """
    _check(projector, signals)
    return _apply(projector, signals, adjoint=True)


def _check(projector: Projector, values: object) -> None:
    if not isinstance(projector, Projector):
        raise InputError(f"the first argument must be a Projector, not {type(projector).__name__}")
    if not isinstance(values, torch.Tensor) or not (values.is_floating_point() or values.is_complex()):
        kind = f"a tensor of {values.dtype}" if isinstance(values, torch.Tensor) else type(values).__name__
        raise InputError(f"the second argument must be a floating-point tensor, not {kind}")


@torch.compiler.disable
def _apply(projector: Projector, values: torch.Tensor, adjoint: bool) -> torch.Tensor:
    # The batches of is_grads_batched and vectorize hide their graph from a Function, which would then be
    # missing from a second derivative. The operator calls the Function on each member.
    if torch._C._functorch.is_legacy_batchedtensor(values):
        return torch.ops.oatcore.product(values, _key(projector), adjoint)
    return _Product.apply(values, projector, adjoint)


# An operator of PyTorch's takes no Python object, so it names its projector by a number. That is random, so
# that a graph which outlives its projector, or is loaded by another process, cannot find a different one.
_projectors: "weakref.WeakValueDictionary[int, Projector]" = weakref.WeakValueDictionary()
_keys: "weakref.WeakKeyDictionary[Projector, int]" = weakref.WeakKeyDictionary()


def _key(projector: Projector) -> int:
    key = _keys.setdefault(projector, secrets.randbits(62))
    _projectors[key] = projector
    return key


def _projector(key: int) -> Projector:
    if key not in _projectors:
        raise InputError("this graph's projector no longer exists: keep it, or trace again with a new one")
    return _projectors[key]


def _empty_product(values: torch.Tensor, key: int, adjoint: bool) -> torch.Tensor:
    """A tensor of the result's shape, type and device. Tracing without data needs no more."""
    projector = _projector(key)
    shapes = (projector.grid.size,), projector.signal_shape
    taken, given = shapes[::-1] if adjoint else shapes
    name, is_spectral = "signals" if adjoint else "coefficients", projector.dtype.kind == "c"
    if values.shape[-len(taken) :] != taken:
        raise InputError(f"the {name}' shape must end in {taken}, but is {tuple(values.shape)}")
    if values.is_complex() and not (is_spectral and adjoint):
        raise InputError(f"the {name} must be real numbers, not {values.dtype}")
    if is_spectral and adjoint and not values.is_complex():
        raise InputError("a SpectralProjector takes complex spectra, not real signals")
    dtype = values.dtype.to_complex() if is_spectral and not adjoint else values.dtype.to_real()
    return values.new_empty((*values.shape[: -len(taken)], *given), dtype=dtype)


@torch.compiler.disable
def _computed_product(values: torch.Tensor, key: int, adjoint: bool) -> torch.Tensor:
    projector, result = _projector(key), _empty_product(values, key, adjoint)
    if not result.numel():
        return result
    same_gpu = (
        values.is_cuda
        and projector.device == "cuda"
        and values.device.index == projector.xp.cuda.runtime.getDevice()
    )
    # NumPy has no bfloat16.
    batch = values.detach().to(
        values.device if same_gpu else "cpu", torch.promote_types(values.dtype, torch.float32)
    )
    array = (projector.xp if same_gpu else np).from_dlpack(batch.resolve_conj().resolve_neg())
    if adjoint:
        product = projector.backproject(array.reshape(-1, *projector.signal_shape))
    else:
        product = projector.project(array.reshape(-1, projector.grid.size))
    return result.copy_(torch.from_dlpack(product).reshape(result.shape))


class _Product(torch.autograd.Function):
    """The product with H, or with H' if ``adjoint``. Being linear, it saves no tensor."""

    @staticmethod
    def forward(values: torch.Tensor, projector: Projector, adjoint: bool) -> torch.Tensor:
        # Tracers record an operator, but would take a result from NumPy for a constant.
        with torch._C._AutoDispatchBelowAutograd():
            return torch.ops.oatcore.product(values, _key(projector), adjoint)

    @staticmethod
    def setup_context(context: Any, inputs: tuple, output: torch.Tensor) -> None:
        _, context.projector, context.adjoint = inputs

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        return _apply(context.projector, gradient, not context.adjoint), None, None

    @staticmethod
    def jvp(context: Any, tangent: torch.Tensor, *_: None) -> torch.Tensor:
        return _apply(context.projector, tangent, context.adjoint)

    @staticmethod
    def vmap(
        _: Any, axes: tuple, values: torch.Tensor, projector: Projector, adjoint: bool
    ) -> tuple[torch.Tensor, int]:
        return _apply(projector, values.movedim(axes[0], 0), adjoint), 0


# Not torch.library.custom_op, which takes no rule for forward mode, and a traced graph needs one.
_library = torch.library.Library("oatcore", "FRAGMENT")
_library.define("product(Tensor values, int key, bool adjoint) -> Tensor")
_library.impl("product", _computed_product, "CompositeExplicitAutograd")
_library.impl("product", lambda values, key, adjoint: _apply(_projector(key), values, adjoint), "Autograd")
torch.library.register_fake("oatcore::product", _empty_product, lib=_library)
