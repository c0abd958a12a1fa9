"""The CPU's back end, and its Numba kernels."""
