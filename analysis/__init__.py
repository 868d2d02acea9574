"""What a packing is like: its porosity, its order, its contacts and its sizes."""
