"""The public functions, which `ballpack` offers under its own name."""
