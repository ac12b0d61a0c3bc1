"""Compiling with numba, keeping the code, and calling it. Private."""
