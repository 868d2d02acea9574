"""Drawings: the curves in a DXF or an SVG, and the region that they outline."""
