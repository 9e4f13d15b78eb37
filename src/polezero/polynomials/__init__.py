"""Polynomial and rational models to and from descriptor form."""
