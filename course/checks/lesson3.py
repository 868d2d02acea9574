"""Local against global."""

import math

from .judging import expect, given


def starts(starts_needed):
    for share in (0.5, 0.2, 0.001):
        yours = given(starts_needed(share))
        case = f"With p = {share}, {yours} starts"
        expect(yours == int(yours), f"{case} are not a whole number. Round up.")
        expect((1 - share) ** yours <= 0.01, f"{case} all fail more than 1% of the time.")
        expect((1 - share) ** (yours - 1) > 0.01, f"{case} are more than you need.")


def bound(least_radius):
    # The bound is met where every pair can touch: by the corners of a regular simplex.
    for count, radius in {2: 2, 3: 2.154701, 4: 2.224745, 9: 2.333333}.items():
        yours = given(least_radius(count))
        case = f"For {count} spheres you give {yours:.4f}"
        expect(yours < radius + 1e-5, f"{case}, more than follows. Count each pair once.")
        expect(yours > radius - 1e-5, f"{case}, but more follows. Centres lie within ρ − 1.")


def proof(upper_bound, proved):
    expect(math.isfinite(upper_bound), "SCIP has no bound yet. Give it more time.")
    expect(upper_bound > 10, "Ten circles fit, so no bound is that low. Use `status.bound`.")
    expect(upper_bound < 11.001, "Eleven radii add up to 11 at most. Is this the right model?")
    expect(proved == (upper_bound < 11 - 1e-6), "A proof is a bound below 11, and nothing else.")


EXERCISES = [starts, bound, proof]
