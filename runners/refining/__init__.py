"""Improving a packing that exists: making it valid, and making it a local optimum."""
