"""The readers of drawings, maps and solids. Libraries interpret the formats.

`dxf` and `svg` each give a `Drawing` of lines, and `faces` finds the region that those enclose.
"""
