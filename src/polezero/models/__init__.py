"""Immutable, validated models and their algebra."""
