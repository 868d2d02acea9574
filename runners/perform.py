"""`count` and `shrink` from beginning to end: a valid answer at once, then the chosen method."""

import dataclasses
from contextlib import ExitStack

import numpy as np

from ..files.atomic import check_writable
from ..files.formats import find_format, load
from ..files.result import Result
from ..initializers import find_initializer
from ..initializers.cuts import fullest_cut, usual_count
from ..initializers.lattice import plain_lattice
from ..initializers.stacking import cubic, nearest_points
from ..packing.budget import Budget, Stopped
from ..packing.contacts import count_contacts
from ..packing.errors import InputError
from ..packing.limits import check_all_pairs
from ..packing.neighbors import closest_distance
from ..packing.packing import Packing
from ..packing.types import Floats, norms
from ..solvers.registry import find_solver
from .methods import paper
from .processes.signals import Interrupted
from .processes.workers import Pool, available_cores
from .progress import Progress
from .run.run import Run
from .settings.values import Settings, check_size
from .survey import confirm, probe

CONTACTS_UP_TO = 200_000  # Past this, counting them would overrun the time limit.


def perform(
    task: str,
    settings: Settings,
    quiet: bool = True,
    pool: Pool | None = None,
    began: float | None = None,
) -> Result:
    """Run one search. A caller with many to run lends it a `pool`, and saves starting workers."""
    budget = Budget(settings.time)
    budget.began = began or budget.began
    given = _read_start(settings)
    settings = _completed(task, settings, given)
    check_feasible(settings)

    with ExitStack() as stack:
        pool = pool or stack.enter_context(Pool(settings.workers or available_cores()))
        run = Run(task, settings, budget, pool, Progress(quiet))
        with run.supervised():
            try:
                _begin(run, given)
                centers = None if given is None or not given.count else given.centers / given.radius
                budget.stop(_search(run, centers))
            except Stopped:
                pass
        if task == "shrink" and run.best.count <= CONTACTS_UP_TO:
            run.notes |= count_contacts(run.best)
        result = run.result()
    if settings.out:
        result.save(settings.out)
    if budget.reason == "interrupted":
        raise Interrupted(result)
    return result


def _read_start(settings: Settings) -> Packing | None:
    source = settings.start_from
    if source is None or isinstance(source, Packing):
        return source
    return load(source)


def _completed(task: str, settings: Settings, given: Packing | None) -> Settings:
    """Where the size was left out, the starting packing supplies it, and the radius with it."""
    if given is None or settings.container or settings.count:
        return settings
    radius = settings.radius or given.radius
    if task == "shrink" and not given.count:
        raise InputError("the starting packing has no spheres; give --count")
    container = given.container_radius * (radius / given.radius) if task == "count" else None
    count = given.count if task == "shrink" else None
    check_size(container, count, radius)
    return dataclasses.replace(settings, container=container, count=count, radius=radius)


def _expected_count(settings: Settings) -> int:
    return settings.count or usual_count((settings.container or 0) / (settings.radius or 1.0))


def check_feasible(settings: Settings) -> None:
    """Refuse now whatever would fail later."""
    if settings.pairs == "all":
        check_all_pairs(_expected_count(settings))
    if settings.out:
        find_format(settings.out, "write")
        check_writable(settings.out)
    find_initializer(settings.initializer)
    find_solver(settings.solver)


def _begin(run: Run, given: Packing | None) -> None:
    """Have a certified answer before anything can go wrong: a lattice, or what was given."""
    settings, began = run.settings, run.budget.elapsed
    if given is not None and given.count:
        _offer_given(run, given)
    if settings.count:
        run.offer(nearest_points(cubic, np.zeros(3), settings.count), "plain lattice")
    else:
        assert settings.container
        run.offer_packing(Packing(np.empty((0, 3)), run.radius, settings.container), "geometry")
        paper_lattice = settings.method == "paper" and usual_count(run.ratio) < run.solver.largest
        centers = (
            plain_lattice(run.ratio, settings.divisions)
            if paper_lattice
            else fullest_cut(run.ratio)
        )
        if not run.offer(centers, "plain lattice"):  # It may be on the wall to the last digit.
            run.offer(fullest_cut(run.ratio), "plain lattice")
        run.offer(np.zeros((1, 3)), "plain lattice")
    # The last packing will take as long to certify as this one did.
    run.budget.reserve = 1.5 * (run.budget.elapsed - began) if run.best.count > 10_000 else 0.0


def _offer_given(run: Run, given: Packing) -> None:
    """Offer it untouched where possible, so that the result cannot be worse by even a digit."""
    inward = np.argsort(norms(given.centers), kind="stable")
    centers = given.centers[np.sort(inward[: run.settings.count])]
    if len(centers) < (run.settings.count or 0):
        return
    if given.radius == run.radius:
        container = run.settings.container or given.container_radius
        run.offer_packing(Packing(centers, run.radius, container), "start-from")
    if closest_distance(centers) > 1e-3 * given.radius:
        run.offer(centers / given.radius, "start-from")


def _search(run: Run, given: Floats | None) -> str:
    """Returns why it stopped, unless it raises `Stopped`."""
    settings = run.settings
    if settings.solver_changed:
        run.activity = f"checking {settings.solver}"
        confirm(
            settings.solver,
            run.budget.wait([probe(run.pool, settings.solver, settings.solver_options)]),
        )
    run.check()
    if settings.count == 1:
        return "proven"
    run.notes["setup_seconds"] = run.budget.elapsed
    if settings.method == "paper":
        return paper.climb(run, given) if run.task == "count" else paper.descend(run, given)

    from .methods import fast  # Importing Numba takes a while, and the paper's method does without.

    return fast.search(run, given)
