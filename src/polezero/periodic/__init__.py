"""Periodic systems (Varga 2003)."""
