"""Drawings of a packing. `scene` says what they show, and each other module writes a format."""
