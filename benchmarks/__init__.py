"""Measurements for the manual: ``python -m benchmarks --help``."""
