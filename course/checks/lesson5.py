"""A wire bundle. Each check is given the student's function, and a bundle for its wires."""

import itertools

import numpy as np

from .judging import allows, expect, rules_of


def tolerance(add, bundle, masses):
    model = rules_of(add, bundle.problem, bundle.count)
    level = bundle.centers - np.average(bundle.centers, axis=0, weights=masses)
    for direction in np.array([[1, 0], [0, -1], [-0.6, 0.8]]):
        expect(
            allows(model, level + 0.199 * direction, bundle.radii),
            "You forbid a centre of mass 0.199 mm off the axis. Divide by the whole mass.",
        )
        expect(
            not allows(model, level + 0.201 * direction, bundle.radii),
            f"You allow a centre of mass at {0.201 * direction}. Bound its distance, not x and y.",
        )


def clearance(add, bundle):
    model = rules_of(add, bundle.problem, bundle.count)
    row = np.outer(20.0 * np.arange(bundle.count), [1, 0])
    for i, j in itertools.combinations(range(bundle.count), 2):
        kinds = bundle.labels[i], bundle.labels[j]
        least = 1.0 if set(kinds) == {"power", "sense"} else 0.0
        wires = f"wires {i} and {j}, {' and '.join(kinds)},"
        for gap in (0.0, 0.99, 1.01):
            centers = row.copy()
            centers[j] = row[i] + (bundle.radii[[i, j]].sum() + gap) * np.array([0.6, 0.8])
            allowed = allows(model, centers, bundle.radii)
            verb = "allow" if allowed else "forbid"
            expect(allowed == (gap >= least), f"You {verb} {wires} to be {gap} mm apart.")


def central_hose(add, bundle):
    model = rules_of(add, bundle.problem, bundle.count)
    centers = bundle.centers - bundle.centers[bundle.labels.index("hose")]
    expect(allows(model, centers, bundle.radii), "Hold the hose alone, and at (0, 0).")
    for shift in 0.01 * np.vstack([np.eye(2), -np.eye(2)]):
        expect(
            not allows(model, centers + shift, bundle.radii),
            f"The hose can still move to {shift}. Fix both of its coordinates.",
        )


EXERCISES = [tolerance, clearance, central_hose]
