"""From a start to a certified packing, by the solver: the model, its rounds, and the calls."""
