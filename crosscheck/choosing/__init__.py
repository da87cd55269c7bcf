"""Choosing how to answer a model: among the exact methods, and then among the others."""
