"""A packing as a part of a larger model: which pipe, and how thick a cable of each kind?

Seven cables share a pipe. Each earns by its cross-section, up to its largest gauge, and the pipe
costs by its own. The radii and the bore are this model's variables.
"""

import numpy as np
import pyomo.environ as pyo

import ballpack
from ballpack.models import packing_block
from ballpack.solvers import solve

WORTH = [9, 9, 6, 6, 6, 4, 4]  # For each mm² of a cable.
PRICE = 4.0  # For each mm² of the pipe.

m = pyo.ConcreteModel()
m.bore = pyo.Var(bounds=(10, 60), initialize=40)  # The pipe's inner diameter, in mm.
m.gauge = pyo.Var(range(7), bounds=(2, 8), initialize=2)  # The cables' radii.
m.cables = packing_block(7, ballpack.make_problem(dimension=2), radii=m.gauge, container=m.bore / 2)
earned = sum(worth * m.gauge[i] ** 2 for i, worth in enumerate(WORTH))
m.profit = pyo.Objective(expr=np.pi * (earned - PRICE * (m.bore / 2) ** 2), sense=pyo.maximize)

rng, best = np.random.default_rng(0), (-np.inf, None)
for _ in range(10):
    for coordinate in m.cables.center.values():
        coordinate.value = rng.uniform(-12, 12)
    if solve(m).outcome == "converged" and m.profit() > best[0]:
        centers = [[m.cables.center[i, k].value for k in "xy"] for i in range(7)]
        radii = [gauge.value for gauge in m.gauge.values()]
        problem = ballpack.make_problem(container_diameter=m.bore.value, dimension=2, radii=radii)
        best = m.profit(), ballpack.Packing.of(problem, centers)

packing = ballpack.repair(best[1])  # A solver's answer is no packing until it is certified.
print(f"bore {2 * packing.container_radius:.2f} mm, radii {packing.radii.round(2)}")
print(f"profit {best[0]:.0f}, {ballpack.verify(packing).kind}")
