"""The flags of the commands that read a packing."""

from .parser import AddCommand, Parser, number
from .problem import add_container_flags, add_reading_flags

FILE = "a packing: .json, .csv, .xyz, .npz, .pac, .txt, .pck, a LAMMPS dump, or another table"


def add_commands(add: AddCommand) -> None:
    verify = add("verify", "check a packing")
    convert = add("convert", "write a packing in another format")
    show = add("show", "draw a packing, as a web page or a picture")
    for command in (verify, convert, show):
        command.add_argument("file", help=FILE)
    verify.flag("--tolerance", "LENGTH", "forgive overlaps up to this", type=number, default=0.0)
    verify.flag("--repair", "OUT", "save the nearest valid packing")
    verify.flag("--json", None, "print the verdict as JSON")
    convert.add_argument("out", help="one of the first seven, or .data (LAMMPS) or .vtk")
    convert.flag("--to", "NAME", "the output's format, such as lammps-sphere")
    show.flag("--out", "FILE", ".html (default: beside the packing), .png, .svg, .pdf, .dxf, .glb")
    show.flag("--color", "BY", "shell, contacts, radius, size or label")
    show.flag("--cut", "SHARE", "cut away this share of the packing, from 0 to 1", type=number)
    for command in (verify, convert, show):
        add_file_flags(command)


def add_file_flags(command: Parser) -> None:
    """How to read the file, and sizes that supply or replace its own."""
    add_reading_flags(command)
    command.flag("--radius", "R", "the spheres' radius, in place of the file's", type=number)
    command.flag("--diameter", "D", "instead of --radius", type=number)
    command.list_flag("--radii", "R ...", "a radius for each sphere: a list, or a file")
    command.list_flag("--diameters", "D ...", "instead of --radii")
    command.flag("--gap", "G", "the least clearance between two spheres", type=number)
    add_container_flags(command)
