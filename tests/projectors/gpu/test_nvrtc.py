"""The kernels compile for real GPUs. NVRTC needs none, and refuses a kernel with too much shared memory."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from oatcore.projectors._gpu import runtime

from .emulation import kernel_names

# What CuPy adds to a RawModule's own options.
CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")


@pytest.fixture(scope="module")
def nvrtc():
    pytest.importorskip("cupy", reason="needs the extra oatcore[nvrtc]")
    from cupy.cuda import nvrtc

    try:
        nvrtc.getVersion()
    except Exception as error:
        pytest.skip(f"needs the extra oatcore[nvrtc]: {error}")
    return nvrtc


def compiled(nvrtc, source, options):
    program = nvrtc.createProgram(source, "kernels.cu", [], [])
    try:
        nvrtc.compileProgram(program, [*options, *CUPY_OPTIONS])
        return nvrtc.getCUBIN(program), nvrtc.getProgramLog(program)
    except nvrtc.NVRTCError:
        return None, nvrtc.getProgramLog(program)
    finally:
        nvrtc.destroyProgram(program)


VARIANTS = list(itertools.product(["sm_75", "sm_90"], ["float32", "float64"], runtime.WIDTHS))


@pytest.fixture(scope="module")
def builds(nvrtc):
    """Of all variants side by side, as NVRTC releases the interpreter lock."""

    def build(architecture, dtype, width):
        options = f"-arch={architecture}", *runtime.options(np.dtype(dtype), width)
        warnings = [f"--ptxas-options=--warn-on-{what}" for what in ("spills", "local-memory-usage")]
        return compiled(nvrtc, runtime.source(), [*options, *warnings])

    with ThreadPoolExecutor(4) as pool:
        return {variant: pool.submit(build, *variant) for variant in VARIANTS}


@pytest.mark.parametrize(("architecture", "dtype", "width"), VARIANTS)
def test_every_variant_compiles_without_a_warning(builds, architecture, dtype, width):
    binary, log = builds[architecture, dtype, width].result()
    assert not log.strip("\0\n ")
    names = kernel_names(runtime.source())
    assert len(names) == 8 and all(f".text.{name}\0".encode() in binary for name in names)


def test_too_much_shared_memory_is_refused(nvrtc):
    source = runtime.source().replace("16384", "65536")
    binary, log = compiled(nvrtc, source, ["-arch=sm_75", *runtime.options(np.dtype(np.float32), 1)])
    assert binary is None and "too much shared data" in log
