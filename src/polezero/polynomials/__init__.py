"""Polynomial and rational models to and from descriptor form; minimal bases."""

from polezero.polynomials.analyses import poles, structure, zeros, zpk
from polezero.polynomials.realization import realize

__all__ = ["poles", "realize", "structure", "zeros", "zpk"]
