"""Analyses of matrix pencils."""
