"""Reading, writing and pictures."""
