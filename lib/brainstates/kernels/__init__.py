"""Numba kernels. They take arrays, leave them untouched, and give one result on any number of threads."""
