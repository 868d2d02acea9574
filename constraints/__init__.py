"""A user's constraints function: from calling it to holding a packing against it.

`rows` calls it on a model. `reading` sorts what it adds into walls, pins and the rest, which
`restating` gives to the solver. `checking` has the last word on every packing, and `filtering`
finds places that it allows without a solver.
"""
