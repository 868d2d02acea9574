"""The flags that state a problem, and those that say how to read a file."""

from .parser import Parser, number, numbers


def add_problem_flags(command: Parser) -> None:
    add_container_flags(command)
    add_sphere_flags(command)
    command.flag("--constraints", "FILE.py:FUNCTION", "a function that adds to the Pyomo model")


def add_container_flags(command: Parser) -> None:
    flag = command.flag
    flag("--container", "RHO", "a ball's or a cylinder's radius", type=number)
    flag("--height", "H", "a cylinder's whole height, along the last axis", type=number)
    command.list_flag("--sides", "A B ...", "a box's whole sides; one may be auto", type=numbers)
    flag("--shape", "NAME", "ball, box or cylinder, where the sizes do not tell")
    flag("--dimension", "D", "2 to 8 (default 3, or the number of sides)", type=number)
    flag("--core", "R", "a forbidden ball in a ball, or rod in a cylinder", type=number)


def add_sphere_flags(command: Parser) -> None:
    command.flag("--radius", "R", "the spheres' radius (default 1)", type=number)
    command.flag("--diameter", "D", "instead of --radius", type=number)
    command.list_flag("--radii", "R ...", "unequal spheres: 3 2 2, or 12x1.5 4x2.5, or a file")
    command.list_flag("--diameters", "D ...", "instead of --radii")
    command.flag("--gap", "G", "the least clearance between two spheres", type=number)


def add_reading_flags(command: Parser) -> None:
    command.list_flag("--columns", "NAMES", "what the file's columns hold, such as id,x,y,z,r")
    command.flag("--format", "NAME", "the file's format, where its extension does not tell")
    command.list_flag(
        "--center", "X Y Z|auto", "where the file's container is centred", type=_center
    )


def _center(text: str) -> object:
    return "auto" if text.strip().lower() == "auto" else numbers(text)
