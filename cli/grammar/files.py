"""The flags of the commands that read a packing."""

from .parser import AddCommand, Parser, number


def add_commands(add: AddCommand) -> None:
    verify = add("verify", "check a packing")
    convert = add("convert", "write a packing in another format")
    show = add("show", "draw a packing, as a web page or a picture")
    for command in (verify, convert, show):
        _file_flags(command)
    verify.flag("--tolerance", "LENGTH", "forgive overlaps up to this", type=number, default=0.0)
    verify.flag("--repair", "OUT", "save the nearest valid packing")
    verify.flag("--json", None, "print the verdict as JSON")
    convert.add_argument("out", help="any of those, or .data (LAMMPS) or .vtk")
    show.flag("--out", "FILE", ".html (default: beside the packing), .png or .svg")
    show.flag("--color", "BY", "shell, contacts, radius, size or label")
    show.flag("--cut", "SHARE", "cut away this share of the ball, from 0 to 1", type=number)


def _file_flags(command: Parser) -> None:
    command.add_argument("file", help="a packing: .json, .csv, .xyz, .npz, .pac, .txt or .pck")
    command.flag("--radius", "R", "the spheres' radius, in place of the file's", type=number)
    command.flag("--container", "RHO", "the container's radius, likewise", type=number)
