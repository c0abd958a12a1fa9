"""The GPU's back end, and its CUDA kernels."""
