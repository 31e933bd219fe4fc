"""Errors, progress, array helpers, and compiled kernels with their cache."""
