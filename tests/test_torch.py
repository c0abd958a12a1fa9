"""The PyTorch functions, against finite differences and a dense matrix."""

import gc
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import oatcore as oat

torch = pytest.importorskip("torch")
from torch import func  # noqa: E402
from torch.autograd import forward_ad, functional  # noqa: E402
from torch.fx.experimental.proxy_tensor import make_fx  # noqa: E402

from oatcore.torch import backproject, project  # noqa: E402

SCANNER, GRID = oat.Scanner.sphere(1, 3, samples=12, radius=5e-3), oat.Grid("sc", 0.2e-3, (2, 3, 2))


def made(model, dtype=np.float64):
    if model == "spectral":
        return oat.SpectralProjector(made("kb", dtype))
    return oat.make_projector(model, SCANNER, GRID, dtype=dtype)


def drawn(*shape, dtype=torch.float64):
    return torch.randn(*shape, dtype=dtype, generator=torch.Generator().manual_seed(0), requires_grad=True)


@pytest.mark.parametrize("model", ["kb", "trilinear", "spectral"])
def test_gradcheck(model):
    H = made(model)
    signals = drawn(2, *H.signal_shape, dtype=torch.complex128 if model == "spectral" else torch.float64)
    # The default of 1e-5 is as large as some of H's elements.
    close = {"atol": 1e-6 * np.abs(H.matrix()).max(), "rtol": 1e-5}
    for function, values in ((project, drawn(2, GRID.size)), (backproject, signals)):
        assert torch.autograd.gradcheck(lambda v, f=function: f(H, v), values, check_forward_ad=True, **close)
    assert torch.autograd.gradgradcheck(lambda x: project(H, x).abs() ** 2, drawn(GRID.size), fast_mode=True)


@pytest.mark.parametrize("batch", [(), (1,), (2, 3), (0,)])
def test_batches_are_the_dense_products(batch):
    H = made("kb")
    matrix = torch.from_numpy(H.matrix().copy())
    x, u = drawn(*batch, 2 * GRID.size)[..., ::2], drawn(*batch, *H.signal_shape)
    torch.testing.assert_close(project(H, x).flatten(-2), x @ matrix.T, rtol=1e-9, atol=1e-15)
    torch.testing.assert_close(backproject(H, u), u.flatten(-2) @ matrix, rtol=1e-9, atol=1e-15)


X, OTHER, TANGENT, *_ = BATCH = drawn(5, GRID.size).detach()


def gradient(f, tangent=TANGENT, **options):
    x = X.clone().requires_grad_()
    return torch.autograd.grad(f(x), x, tangent, **options)[0]


def dual(f):
    with forward_ad.dual_level():
        return forward_ad.unpack_dual(f(forward_ad.make_dual(X, TANGENT))).tangent


def energy(f):
    return lambda x: f(x).square().sum()


def compiled(f):
    torch.compiler.reset()
    return torch.compile(f, backend="aot_eager")


TRANSFORMS = {
    "vmap": lambda f: func.vmap(f)(BATCH),
    "jvp": lambda f: func.jvp(f, (X,), (TANGENT,))[1],
    "dual": dual,
    "linearize": lambda f: func.linearize(f, X)[1](TANGENT),
    "linearize a gradient": lambda f: func.linearize(func.grad(energy(f)), X)[1](TANGENT),
    "hessian": lambda f: func.hessian(energy(f))(X),
    "jacrev twice": lambda f: func.jacrev(func.jacrev(energy(f)))(X),
    "jacfwd twice": lambda f: func.jacfwd(func.jacfwd(energy(f)))(X),
    "is_grads_batched": lambda f: gradient(f, BATCH, is_grads_batched=True),
    "vectorize": lambda f: functional.jacobian(f, X, vectorize=True),
    "vectorize forwards": lambda f: functional.jacobian(f, X, vectorize=True, strategy="forward-mode"),
    "vectorize twice": lambda f: functional.hessian(energy(f), X, vectorize=True),
    "backward through vectorize": lambda f: gradient(
        lambda x: functional.jacobian(f, x, vectorize=True, create_graph=True).sum(0)
    ),
    "make_fx": lambda f: make_fx(f)(OTHER)(X),
    "make_fx, backward": lambda f: gradient(make_fx(f)(OTHER)),
    "make_fx, dual": lambda f: dual(make_fx(f)(OTHER)),
    "make_fx without data": lambda f: make_fx(f, tracing_mode="fake", _allow_non_fake_inputs=True)(OTHER)(X),
    "jit.trace": lambda f: gradient(torch.jit.trace(f, OTHER)),
    "compile": lambda f: gradient(compiled(f)),
    "compile a gradient": lambda f: compiled(func.grad(energy(f)))(X),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("transform", TRANSFORMS.values(), ids=TRANSFORMS)
def test_a_transform_gives_what_it_gives_for_the_dense_matrix(transform):
    H = made("kb")
    matrix = torch.from_numpy(H.matrix().copy())
    scale = 1 / float(matrix.abs().max())

    # The cube keeps a derivative alive, so that a product which is dropped gives a wrong value and no error.
    def ours(x):
        return scale * backproject(H, (scale * project(H, x)).sin()) + x**3

    def dense(x):
        return scale * ((scale * (matrix * x).sum(1)).sin()[:, None] * matrix).sum(0) + x**3

    torch.testing.assert_close(transform(ours), transform(dense), rtol=1e-8, atol=1e-8)


def test_a_graph_never_takes_one_projector_for_another():
    first, second, function = made("kb"), made("trilinear"), compiled(project)
    for H in (first, second):
        assert function(H, X).numpy() == pytest.approx(H.project(X.numpy()), abs=1e-15)
    graph = make_fx(lambda x: project(made("kb"), x))(X)
    gc.collect()
    with pytest.raises(oat.InputError, match="no longer exists"):
        graph(X)


def test_function_transforms():
    H, x = made("kb"), drawn(GRID.size, 3)
    for jacobian in (torch.func.jacrev, torch.func.jacfwd):
        found = jacobian(lambda v: project(H, v).flatten())(x[:, 0].detach())
        assert found.numpy() == pytest.approx(H.matrix(), abs=1e-14)
    assert torch.equal(torch.func.vmap(lambda v: project(H, v), in_dims=1)(x), project(H, x.T))


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float32, torch.float64])
def test_the_precision_is_kept_and_results_can_be_changed_in_place(dtype):
    H, x = made("kb", np.float32), drawn(GRID.size, dtype=dtype)
    u = project(H, x).mul_(2)
    u.sum().backward()
    assert u.dtype == x.grad.dtype == dtype
    expected = 2 * H.backproject(np.ones(H.signal_shape))
    assert x.grad.double().numpy() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda H: project(H, torch.zeros(2, 3, 2)), r"end in \(12,\)"),
        (lambda H: backproject(H, torch.zeros(12, 3)), r"end in \(3, 12\)"),
        (lambda H: project(H, np.zeros(12)), "not ndarray"),
        (lambda H: project(H, torch.zeros(12, dtype=torch.int64)), "int64"),
        (lambda H: project(H, torch.zeros(12, dtype=torch.complex64)), "real"),
        (lambda H: project(torch.zeros(12), H), "Projector"),
        (lambda H: backproject(oat.SpectralProjector(H), torch.zeros(3, 12)), "complex"),
    ],
)
def test_bad_values_are_named(call, cause):
    with pytest.raises(oat.InputError, match=cause):
        call(made("kb"))


def test_the_books_network_learns():
    chapter = (Path(__file__).parents[1] / "chapters/other-methods.md").read_text()
    exec(re.search(r"```python\n(import torch.*?)```", chapter, re.DOTALL)[1], names := {})
    assert np.mean(names["losses"][-5:]) < 0.7 * names["losses"][0]


def test_only_this_module_needs_torch():
    program = (
        "import sys; sys.modules['torch'] = None; import oatcore.cli; print('fine'); import oatcore.torch"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "fine\n"
    assert "pip install torch" in done.stderr
