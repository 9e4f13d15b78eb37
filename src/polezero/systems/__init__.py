"""Analyses of descriptor systems."""
