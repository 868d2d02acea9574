"""From what a file states, and what the user adds, to a packing."""
