"""The flags of the commands that use the model or the search."""

from collections.abc import Collection

from .parser import AddCommand, Parser, number, option
from .problem import add_container_flags, add_problem_flags, add_reading_flags, add_sphere_flags


def add_commands(add: AddCommand) -> None:
    count = add("count", "find the most spheres that fit a container")
    shrink = add("shrink", "find the smallest container for a number of spheres")
    shrink.flag("--count", "N", "the number of spheres", type=number)
    for command in (count, shrink):
        add_problem_flags(command)
        add_search_flags(command)
        command.flag("--start-from", "FILE", "continue from this packing")
        add_reading_flags(command)
        command.flag("--config", "FILE", "read settings from TOML; flags override it")
        _add_output_flags(command, "save the best packing here, also while searching")

    polish = add("polish", "take a packing to a local optimum, with the solver")
    polish.add_argument("file", help="a packing, in any format that ballpack reads")
    _add_solver_flags(polish)
    polish.flag("--time", "SECONDS", "limit the wall time (default 30)", type=number)
    add_container_flags(polish)
    add_sphere_flags(polish)
    polish.flag("--constraints", "FILE.py:FUNCTION", "the function that the packing was made with")
    add_reading_flags(polish)
    _add_output_flags(polish, "save the polished packing here")

    export = add("export", "write the Pyomo model for another tool")
    export.flag("--count", "N", "the number of spheres", type=number)
    add_problem_flags(export)
    export.flag("--out", "FILE", ".nl (AMPL), or readable .txt", required=True)

    solvers = add("solvers", "list which solvers work here")
    solvers.add_argument("names", nargs="*", help="check only these, such as pyomo:gurobi")


def add_search_flags(command: Parser, without: Collection[str] = ()) -> None:
    """How to search. A command that means something else by a flag does `without` it."""

    def flag(name: str, metavar: str, help: str) -> None:
        if name not in without:
            command.flag(name, metavar, help, type=number)

    flag("--method", "NAME", "auto, the fast search (default); or paper, multistart on the solver")
    flag("--initializer", "NAME", "auto (default), lattice, gaps, random, or FILE.py:FUNCTION")
    _add_solver_flags(command)
    flag("--starts", "N", "limit the starts, which makes a run repeatable")
    flag("--time", "SECONDS", "limit the wall time")
    flag("--target", "X", "stop on reaching this count, or for shrink this ratio")
    flag("--seed", "N", "for the random numbers (default 0)")
    flag("--workers", "N", "cores to use (default all)")
    flag("--ladder", "HOW", "stride (default), or step: raise the count by one at a time")
    flag("--pairs", "WHICH", "pair constraints in the model: auto (default), all or near")
    flag("--divisions", "N", "the lattice is shifted in steps of r/N (default 6)")
    flag("--precision", "EPS", "of the lattice's bisection (default 1e-6)")


def _add_solver_flags(command: Parser) -> None:
    command.flag("--solver", "NAME", "ipopt (default), slsqp, pounce, scip, or pyomo:NAME")
    command.flag(
        "--solver-option", "KEY=VALUE", "for the solver; repeatable", type=option, action="append"
    )


def _add_output_flags(command: Parser, out: str) -> None:
    command.flag("--out", "FILE", out)
    command.flag("--json", None, "print the result as JSON")
    command.flag("--quiet", None, "show no progress")
