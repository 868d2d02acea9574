"""The two ways to search: the method of the paper, and the compiled search."""
