"""Pictures of a packing.

`scene` decides what they show, `outlines` where the walls run, and `words` what they say.
`figure` (with `painting`), `dxf`, `mesh` and `viewer` each write some formats.
"""
