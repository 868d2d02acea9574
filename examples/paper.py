"""Yaskov's method, whole: how many spheres of radius r fit in a ball of radius ρ?

python examples/paper.py 3
"""

import sys

import ballpack
from ballpack.initializers import Request, make_start
from ballpack.models import count_model, load_start, read_solution
from ballpack.solvers import solve

STARTS = 20  # ξ


def packing_of(count, rho, r=1.0):
    """A certified packing of λ = `count` spheres, if one of the starts leads to it."""
    model = count_model(count, rho, r)  # M_λ, equations (1) to (5), with all pairs.
    initializer = "lattice" if rho / r >= 10 else "random"
    for index in range(STARTS):
        load_start(model, make_start(initializer, Request(count, rho, index, radius=r)))
        solve(model, "ipopt", {"tol": 1e-13})  # To a local maximum of F_λ.
        spheres = read_solution(model)
        packing = ballpack.Packing(spheres.centers, r, rho)
        if ballpack.verify(packing):  # F_λ = λr, and not just nearly.
            return packing
    return None


def most_spheres(rho, r=1.0):
    """Raise λ until no start reaches F_λ = λr. That proves nothing: it is the best found."""
    best, count = None, 1
    while packing := packing_of(count, rho, r):
        best, count = packing, count + 1
    return best


if __name__ == "__main__":
    found = most_spheres(float(sys.argv[1]) if len(sys.argv) > 1 else 3.0)
    print(f"{found.count if found else 0} spheres")
