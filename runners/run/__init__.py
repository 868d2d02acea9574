"""What every search has around it: a clock, its best packing, its ladder and its solver."""
