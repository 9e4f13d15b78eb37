"""The polezero command."""
