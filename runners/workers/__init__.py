"""Worker processes. They know nothing of packing."""
