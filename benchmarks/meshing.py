"""Real Gmsh on random periodic cells, from microns to metres. It needs `pip install gmsh`.

python benchmarks/meshing.py [CELLS IN 2-D] [CELLS IN 3-D]

A cell passes if it meshes, its opposite faces have the same nodes, no element is a sliver, and the
void's volume is right. Half of the cells mesh the spheres too. A third have no gap between them.
"""

import math
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import gmsh
import numpy as np
from common import Log, print_header, print_row
from scipy.spatial import cKDTree

import ballpack

SLIVER = 0.02  # Of Gmsh's gamma, which is 1 for a regular element.
VOID_ERROR = 0.02


def mesh(packing: ballpack.Result, solid: bool) -> dict[str, Any]:
    """Mesh the packing's script, and measure the file that Gmsh saves."""
    dimension, periods = packing.dimension, packing.container.periods
    gmsh.initialize(["gmsh", "-v", "0", "-setnumber", "solid", str(int(solid))])
    try:
        with tempfile.TemporaryDirectory() as folder:
            packing.save(f"{folder}/cell.geo", quiet=True)
            gmsh.open(f"{folder}/cell.geo")
            gmsh.model.mesh.generate(dimension)
            quality = gmsh.model.mesh.getElementQualities(
                gmsh.model.mesh.getElements(dimension)[1][0], "gamma"
            )
            gmsh.write(f"{folder}/cell.msh")
            gmsh.clear()
            gmsh.open(str(Path(folder, "cell.msh")))
        tags, places, _ = gmsh.model.mesh.getNodes()
        nodes = np.zeros((int(tags.max()) + 1, dimension))
        nodes[tags] = places.reshape(-1, 3)[:, :dimension]
        bodies = gmsh.model.getEntitiesForPhysicalName("void")
        corners = np.concatenate([gmsh.model.mesh.getElements(*body)[2][0] for body in bodies])
    finally:
        gmsh.finalize()
    edges = np.diff(nodes[corners.reshape(-1, dimension + 1)], axis=1)
    void = np.abs(np.linalg.det(edges)).sum() / math.factorial(dimension)
    shares, faces_match = nodes[tags] / (2 * packing.container.half_widths), True
    for axis in np.flatnonzero(periods):
        low, high = (shares[np.abs(shares[:, axis] - side) < 1e-9] for side in (-0.5, 0.5))
        apart = cKDTree(low).query(high - np.eye(dimension)[axis])[0]
        faces_match &= 0 < len(low) == len(high) and bool(apart.max() < 1e-7)
    return {
        "elements": len(quality),
        "quality": float(quality.min()),
        "void_error": float(void / (packing.container.volume * (1 - packing.density)) - 1),
        "faces_match": faces_match,
    }


def random_cell(dimension: int, seed: int) -> dict[str, Any]:
    random = np.random.default_rng(seed)
    count, density = (
        (30, random.uniform(0.3, 0.7)) if dimension == 2 else (8, random.uniform(0.2, 0.5))
    )
    diameter = 10.0 ** -(seed % 7)
    packing = ballpack.fill(
        diameters=diameter * random.uniform(0.8, 1.2, count),
        gap=0.02 * diameter * (seed % 3),
        density=density,
        dimension=dimension,
        periodic=True,
        seed=seed,
        quiet=True,
    )
    began = time.process_time()
    try:
        return mesh(packing, solid=seed % 2 == 1) | {"seconds": time.process_time() - began}
    except Exception as error:  # Gmsh raises nothing more particular.
        return {"failure": str(error)}


def main(in_plane: int = 40, in_space: int = 10) -> None:
    log = Log("meshing")
    print_header("cells", "passed", "worst quality", "worst error of the void", "median seconds")
    for dimension, cells in ((2, in_plane), (3, in_space)):
        rows = [log.once(random_cell, dimension=dimension, seed=seed) for seed in range(cells)]
        if not (rows := [row for row in rows if "failure" not in row]):
            continue
        quality, error, match, seconds = (
            np.abs([row[key] for row in rows])
            for key in ("quality", "void_error", "faces_match", "seconds")
        )
        passed = (match & (quality > SLIVER) & (error < VOID_ERROR)).sum()
        figures = f"{quality.min():.3f}", f"{error.max():.2%}", f"{np.median(seconds):.1f}"
        print_row(f"{cells} in {dimension}-D", passed, *figures)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
