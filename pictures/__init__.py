"""Pictures of a packing.

`scene` decides what they show, `outlines` where the walls run, and `words` what they say.
`figure` (with `painting` and `canvas`), `dxf`, `mesh`, `voxels` and `viewer` each write some
formats.
"""
