"""Compiled relaxation and basin hopping: turns starts into better starts."""
