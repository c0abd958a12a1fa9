"""Any projector as a differentiable function of PyTorch tensors. It needs the extra ``torch``."""

from typing import Any

import numpy as np

from oatcore.errors import InputError
from oatcore.projectors import Projector

try:
    import torch
except ModuleNotFoundError as error:
    message = 'oatcore.torch needs PyTorch: pip install torch, or install "oatcore[torch]"'
    raise ModuleNotFoundError(message, name="torch") from error

__all__ = ["backproject", "project"]


def project(projector: Projector, coefficients: torch.Tensor) -> torch.Tensor:
    """H x, with the projector's exact adjoint as its gradient.

    Derivatives of any order work, in reverse and forward mode, and so does ``torch.func.vmap``. Tensors reach
    the projector by way of the host's memory, and it computes in its own precision.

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
    return _Product.apply(coefficients, _checked(projector, coefficients), False)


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
    if _checked(projector, signals).dtype.kind == "c" and not signals.is_complex():
        raise InputError("a SpectralProjector takes complex spectra, not real signals")
    return _Product.apply(signals, projector, True)


def _checked(projector: Projector, values: object) -> Projector:
    if not isinstance(projector, Projector):
        raise InputError(f"the first argument must be a Projector, not {type(projector).__name__}")
    if not isinstance(values, torch.Tensor) or not (values.is_floating_point() or values.is_complex()):
        kind = f"a tensor of {values.dtype}" if isinstance(values, torch.Tensor) else type(values).__name__
        raise InputError(f"the second argument must be a floating-point tensor, not {kind}")
    return projector


class _Product(torch.autograd.Function):
    """The product with H, or with H' if ``adjoint``. Being linear, it saves no tensor."""

    @staticmethod
    def forward(values: torch.Tensor, projector: Projector, adjoint: bool) -> torch.Tensor:
        shapes = (projector.grid.size,), projector.signal_shape
        taken, given = shapes[::-1] if adjoint else shapes
        if values.shape[-len(taken) :] != taken:
            name = "signals" if adjoint else "coefficients"
            raise InputError(f"the {name}' shape must end in {taken}, but is {tuple(values.shape)}")
        # NumPy has no bfloat16.
        batch = (
            values.to(torch.promote_types(values.dtype, torch.float32)).numpy(force=True).reshape(-1, *taken)
        )
        if len(batch):
            array = projector.backproject(batch) if adjoint else projector.project(batch)
        else:
            array = np.zeros(0, np.float32 if adjoint else projector.dtype)
        result = torch.from_numpy(array.reshape(*values.shape[: -len(taken)], *given))
        dtype = values.dtype.to_complex() if result.is_complex() else values.dtype.to_real()
        return result.to(values.device, dtype)

    @staticmethod
    def setup_context(context: Any, inputs: tuple, output: torch.Tensor) -> None:
        _, context.projector, context.adjoint = inputs

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        return _Product.apply(gradient, context.projector, not context.adjoint), None, None

    @staticmethod
    def jvp(context: Any, tangent: torch.Tensor, *_: None) -> torch.Tensor:
        return _Product.apply(tangent, context.projector, context.adjoint)

    @staticmethod
    def vmap(
        _: Any, axes: tuple, values: torch.Tensor, projector: Projector, adjoint: bool
    ) -> tuple[torch.Tensor, int]:
        return _Product.apply(values.movedim(axes[0], 0), projector, adjoint), 0
