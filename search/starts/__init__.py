"""Starts for the compiled search, and first answers, in NumPy alone."""
