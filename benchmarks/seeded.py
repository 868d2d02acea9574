"""Seeded runs of each family, method and route. Two checkouts must print the same lines.

python benchmarks/seeded.py > before.txt
"""

import hashlib
import sys

import pyomo.environ as pyo

import ballpack


def floor(model):
    model.floor = pyo.Constraint(model.spheres, rule=lambda m, i: m.center[i, "y"] >= m.radius[i])


def pinned(model):
    for axis in model.axes:
        model.center[0, axis].fix(0.25)


def leftmost(model):
    if 1 in model.spheres:
        model.leftmost = pyo.Constraint(expr=model.center[0, "x"] + 3 <= model.center[1, "x"])


PLANE, PAPER = {"dimension": 2}, {"method": "paper"}
RUNS = {
    "ball": ("shrink", {"count": 24}),
    "ball, middling": ("shrink", {"count": 330, "starts": 2}),
    "ball, large": ("shrink", {"count": 1100, "starts": 1}),
    "ball, count": ("count", {"container": 3.6}),
    "circle": ("shrink", {"count": 35, **PLANE}),
    "ring": ("count", {"container": 6.3, "core": 2, **PLANE}),
    "square": ("shrink", {"count": 23, "shape": "box", **PLANE}),
    "cube": ("shrink", {"count": 33, "shape": "box"}),
    "sheet": ("count", {"sides": [98, 78], "diameter": 8.5, "gap": 0.3}),
    "tube": ("shrink", {"count": 20, "container": 2.3, "shape": "cylinder"}),
    "4-D": ("shrink", {"count": 22, "dimension": 4}),
    "list": ("shrink", {"radii": [3, 2, 2, 1.5, 1, 1, 1], **PLANE}),
    "list, count": ("count", {"radii": [3, 2, 2, 1.5, 1, 1, 1], "container": 5.3, **PLANE}),
    "wall": ("count", {"container": 5.5, "constraints": floor, **PLANE}),
    "pin": ("shrink", {"count": 8, "constraints": pinned, **PLANE}),
    "solver's route": ("shrink", {"count": 6, "constraints": leftmost, "starts": 2, **PLANE}),
    "solver's route, count": ("count", {"container": 3.3, "constraints": leftmost, **PLANE}),
    "many starts": ("shrink", {"count": 61, "starts": 150}),
    "many starts, count": ("count", {"container": 9.4, "starts": 80, **PLANE}),
    "many starts, list": ("shrink", {"radii": list(range(1, 21)), "starts": 40, **PLANE}),
    "many starts, surface": ("shrink", {"count": 1100, "starts": 24}),
    "grow": ("grow", {"count": 60, "sides": [1, 1], "starts": 70}),
    "grow, 3-D": ("grow", {"count": 30, "container": 1, "starts": 40}),
    "paper": ("count", {"container": 3.2, **PAPER}),
    "paper, lattice": ("count", {"container": 2.9, "initializer": "lattice", **PAPER}),
    "paper, gaps": ("count", {"container": 2.9, "initializer": "gaps", "ladder": "step", **PAPER}),
    "paper, near pairs": ("shrink", {"count": 14, "pairs": "near", **PAPER}),
    "paper, list": ("shrink", {"radii": [3, 2, 2, 1], "sides": [8, "auto"], **PAPER}),
}

for name in sys.argv[1:] or RUNS:
    task, options = RUNS[name]
    result = getattr(ballpack, task)(
        **{"starts": 3, "seed": 1, "workers": 1, "quiet": True} | options
    )
    digest = hashlib.sha256(result.centers.tobytes()).hexdigest()[:12]
    rungs = [(rung.count, rung.starts) for rung in result.ladder]
    print(f"{name}: {result.count} at {result.ratio!r}, {digest}, {rungs}", flush=True)
