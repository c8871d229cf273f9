"""Compiling kernels with Numba. Only this package touches llvmlite and Numba's insides."""
