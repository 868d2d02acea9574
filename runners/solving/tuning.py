"""The numbers that make the solves fast, and what each trades. Lengths are in radii."""

import math
from typing import NamedTuple

from ...solvers.options import option_file
from ...solvers.status import Options, Status
from .job import Job

# Past this count, several solves of near pairs are faster than one of all. Under the user's rows
# that comes sooner, as the move limits keep a start that breaks them from flying apart.
ALL_PAIRS_UP_TO = 30
ALL_PAIRS_ON_THE_ROUTE = 12
ALL_PAIRS_IF_NEED_BE = 120  # Up to here, a start that fails under those rows is tried with all,
STILL_BROKEN = 0.01  # if its rounds have ended this far from obeying one.

# Move limits in 3-D. A longer one needs fewer rounds, each with more pairs.
ROUGH_MOVE = 0.35
MANY, ROUGH_MOVE_OF_MANY = 300, 0.25  # With more spheres, each pair costs more to factorise.
FINE_MOVE = 0.05
LONGEST_MOVE = 1.4  # For a start that cannot mend the rows that it breaks within a shorter one.
BLOCKED_ROUNDS = 30  # After so many rounds of that, there is no room.
ROUNDS = 200  # Far more than any start has needed.
AT_LIMIT = 0.9  # A coordinate that has gone this share of its move is held back by the limit.

FULL = 1e-7  # A radius this near to its bound has reached it, as far as a solver can tell.
NEARLY = 1e-4  # Radii this near are worth the finishing step.
CLOSE = 0.005  # When F_λ lacks less than this, the rough rounds end.
# Rough rounds can miss F_λ by this much, so a start this close is not given up until a fine round
# agrees.
IN_DOUBT = 0.05
PATIENCE, HOPELESS = 4, 0.06  # So many rounds that gain under this share of the lack end a start.
# Among many spheres, rough rounds scatter by this much for each. A start that has come so close
# gets this many of them, as one may well end in a packing.
NOISE, NOISY_ROUNDS = 5e-4, 40
ROUGH_GAIN = 5e-3  # Two rounds that take less than this off the open size end the rough ones.
STALLED = 1e-9  # A round that gains less than this is the last, though a loose sphere drifts.

# MUMPS's scalings, its large workspace and the refinement steps cost more than they give here.
LEAN: Options = {
    "mumps_mem_percent": 100,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 0,
    "min_refinement_steps": 0,
}
# The next round would undo whatever more this one settled. The adaptive barrier needs fewer
# iterations to converge, but is further from the goal after so few.
ROUGH: Options = {**LEAN, "max_iter": 20, "mu_strategy": "monotone", "mu_init": 1e-2}
ROUGH_OPEN: Options = {**LEAN, "max_iter": 25}  # Here the adaptive one finds smaller containers.
FINE: Options = LEAN
# An equality may repeat a row of the model's, as "these two touch" does. The multipliers then grow
# without bound, and IPOPT would take that as a reason to accept any point.
STRICT: Options = {**LEAN, "s_max": 1e12, "max_iter": 500}
PRECISE: Options = {"tol": 1e-13, "acceptable_tol": 1e-11, "acceptable_iter": 5, "max_iter": 300}
# A region's scale may be any number, and IPOPT would loosen every row that is steep in it.
UNSCALED: Options = {"nlp_scaling_method": "none"}
# For free radii, whose sum lacks about the last barrier parameter for each contact.
LAST: Options = {**LEAN, **PRECISE, "tol": 1e-14, "mu_min": 1e-16}
LAST_GAIN = 1e-13


class PatchRound(NamedTuple):
    options: Options
    move: float
    reach: float  # The gap within which a pair gets a row. Few that are further apart ever meet.


# A patch gets a few Newton steps, with the barrier lowered after each. The Hessian stays at its
# first value, zero, since the move limits do its work, and no step is checked or shortened.
QUICK: Options = {
    **LEAN,
    "mumps_pivot_order": 2,
    "fast_step_computation": "yes",
    "fixed_variable_treatment": "make_parameter_nodual",
    "nlp_scaling_method": "none",
    "hessian_constant": "yes",
    "constr_mult_init_max": 0.0,
    "accept_every_trial_step": "yes",
    "bound_push": 0.01,
    "bound_frac": 0.1,
    "slack_bound_push": 0.03,
    "slack_bound_frac": 0.1,
    "bound_mult_init_method": "mu-based",
    "mu_strategy": "monotone",
    "barrier_tol_factor": 1000.0,
    "mu_linear_decrease_factor": 0.25,
    "mu_superlinear_decrease_power": 1.2,
    "mu_allow_fast_monotone_decrease": "no",
}
PORTABLE = {"mu_strategy", "nlp_scaling_method", "bound_push", "bound_frac"}  # POUNCE has these.
# The first steps are long ones, since the barrier is low and the move limits are far away.
QUICK_ROUND = PatchRound({**QUICK, "mu_init": 0.001, "max_iter": 7}, 1.1, 0.75)
CAREFUL_ROUND = PatchRound({**QUICK, "mu_init": 0.001, "max_iter": 10}, 0.3, 0.45)
MARGIN = 1e-4  # The radii aim this share above their full size, which a short solve misses.
HELD = 0.9  # A pair with one sphere held gets a row within this share of the reach.
SAFE_MOVE = 0.2  # In a user's model, where every pair that could meet gets a row.

# The climb in a zone. A shortfall is a sum of the shares that the radii lack.
SPARE = (15, 0.12)  # Spheres that it may add: so many, and so many for each movable one.
# Another sphere is added while the zone lacks less than this for each movable sphere, and in all.
SHORTFALL, MOST_SHORTFALL = 2e-3, 0.6
ADDING_UNTIL = 0.8  # By this share of the climb, that allowance has fallen to nothing.
GAPS_AMONG, GAP_POINTS = 120, 1_000  # Spheres between which a gap is sought, and points tried.
OFF_CENTER = 0.85  # The spread of a patch's middle about its sphere, so that no two are the same.
URGENT, LEAST_URGENT = 0.1, 1e-3  # The bounds on a short sphere's weight in the draw for a patch.
ALMOST, NEAR_END = 1e-4, 0.03  # A round is careful below these: for each sphere, and at the end.
HELPED, HELPED_SHARE = 0.03, 0.5  # A round that wins neither this much nor this share is no help.
CLEARLY_SHORT = 0.03  # A sphere that lacks this much leaves after the first number of such rounds,
TRIES, MORE_TRIES = 2, 4  # and any other after the second.
LACK_PER_SPHERE = 0.3  # One leaves for each this much that the patch lacks beyond what is allowed.
CAUTION = (0.9, 3.2)  # The least and the greatest factor on the reach. At that, no pair is missed.
NEARLY_ALWAYS = 0.8  # If spheres meet in more of the rounds than this, a user's rule is to blame.
OBEYED = 1e-9  # By how much a user's row may be missed.

# Breathing. A spread is the standard deviation of the bounds on the radii, as shares of r.
BREATH = PatchRound({**QUICK_ROUND.options, "max_iter": 4}, 1.1, 0.75)
BREATH_BOUNDS = (0.5, 1.5)
# A fresh start cools from the first spread to the second, in this share of its climb.
COOLING_SPREADS, COOLING_SHARE = (0.15, 0.05), 0.55
HOP_SPREADS = (0.12, 0.1, 0.08)
RELOCATING = 0.4  # The share of the hops that move a sphere instead.
HOP_LOSS = 0.015  # The mean rise in the shortfall that a hop may keep.
RELAXING = (QUICK_ROUND,) * 2 + (CAREFUL_ROUND,) * 6
SETTLED = 0.004  # Those rounds end at one that wins less than this, unless little is left to win.


def solver_options(job: Job, ours: Options) -> Options:
    """Those of ours that this solver takes, and that the user has not set."""
    if not job.traits.takes_ipopt_options:
        return {}
    given = {**option_file(job.solver, job.options), **job.options}
    theirs = set(given)
    if job.solver != "ipopt":  # Its port has no MUMPS, and warns of each option that it lacks.
        theirs |= QUICK.keys() - PORTABLE
    options = {key: value for key, value in ours.items() if key not in theirs}
    # The user's limit on the iterations shortens a round, but does not lengthen it.
    if "max_iter" in ours and _iterations(ours) < _iterations(given):
        options["max_iter"] = ours["max_iter"]
    return options


def _iterations(options: Options) -> float:
    return float(str(options.get("max_iter", math.inf)))


def was_cut_short(status: Status, ours: Options) -> bool:
    """Whether it ended at our own limit on a round, rather than at one of the user's."""
    return status.reason == "iteration_limit" and "max_iter" in ours
