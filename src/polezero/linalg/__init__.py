"""Rank decisions, balancing, eigensolvers and the compiled kernels."""
