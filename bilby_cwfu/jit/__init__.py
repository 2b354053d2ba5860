"""Compiling kernels with numba: the decorators, their cache, and SIMD vectors."""
