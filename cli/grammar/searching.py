"""The flags of the commands that use the model or the search."""

from .parser import AddCommand, Parser, number, option


def add_commands(add: AddCommand) -> None:
    count = add("count", "find the most spheres that fit a container")
    count.flag("--container", "RHO", "the container's radius", type=number)
    shrink = add("shrink", "find the smallest container for a number of spheres")
    shrink.flag("--count", "N", "the number of spheres", type=number)
    for command in (count, shrink):
        _search_flags(command)

    export = add("export", "write the Pyomo model for another tool")
    export.flag("--count", "N", "the number of spheres", type=number, required=True)
    export.flag("--container", "RHO", "its radius; leave out to minimise it", type=number)
    export.flag("--radius", "R", "the spheres' radius (default 1)", type=number, default=1.0)
    export.flag("--out", "FILE", ".nl (AMPL), or readable .txt", required=True)

    solvers = add("solvers", "list which solvers work here")
    solvers.add_argument("names", nargs="*", help="check only these, such as pyomo:gurobi")


def _search_flags(command: Parser) -> None:
    flag = command.flag
    flag("--radius", "R", "the spheres' radius (default 1)", type=number)
    flag("--method", "NAME", "auto, the fast search (default); or paper, multistart on the solver")
    flag("--initializer", "NAME", "auto (default), lattice, gaps, random, or FILE.py:FUNCTION")
    flag("--solver", "NAME", "ipopt (default), slsqp, pounce, scip, or pyomo:NAME")
    flag("--solver-option", "KEY=VALUE", "for the solver; repeatable", type=option, action="append")
    flag("--starts", "N", "limit the starts, which makes a run repeatable", type=number)
    flag("--time", "SECONDS", "limit the wall time", type=number)
    flag("--target", "X", "stop on reaching this count, or for shrink this ratio", type=number)
    flag("--seed", "N", "for the random numbers (default 0)", type=number)
    flag("--workers", "N", "cores to use (default all)", type=number)
    flag("--start-from", "FILE", "continue from this packing")
    flag("--ladder", "HOW", "stride (default), or step: raise the count by one at a time")
    flag("--pairs", "WHICH", "pair constraints in the model: auto (default), all or near")
    flag("--divisions", "N", "the lattice is shifted in steps of r/N (default 6)", type=number)
    flag("--precision", "EPS", "of the lattice's bisection (default 1e-6)", type=number)
    flag("--config", "FILE", "read settings from TOML; flags override it")
    flag("--out", "FILE", "save the best packing here, also while searching")
    flag("--json", None, "print the result as JSON")
    flag("--quiet", None, "show no progress")
