"""The compiled loops. Each is compiled for a dimension, and for equal or unequal spheres."""
