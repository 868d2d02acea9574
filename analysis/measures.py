"""`analyze`, and the `Analysis` that it returns: arrays, a summary, and a folder of files."""

import importlib.util
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..files.atomic import replacing, write_text
from ..packing.certificate import Certificate, verify
from ..packing.contacts import TOUCHING, Contacts, find_contacts, is_piled
from ..packing.errors import InputError, install_command
from ..packing.packing import Packing
from ..packing.record import Record
from ..packing.types import AXES, Floats
from ..pictures.words import heading
from .porosity import Probes, axis_profile, wall_profile
from .structure import bond_order, pair_correlation

FORMAT = "ballpack-analysis/1"
INDEX = "analysis.json"  # It lists the other files, so that a later analysis may replace them.
PLAY = 0.01  # Radii. A jam with a larger gap at every contact is no longer taken for one.
CROWDED = 3.0  # A higher density comes of a wrong size or unit.
COARSEST = 0.05  # Radii. A deeper overlap is not put down to rounding.
SAMPLE = 2_000  # Centres, whose digits tell how a file was rounded.
MOST_SIZES = 500  # Rows of the size distribution.
CRYSTALS = {2: ("ψ6", "a hexagonal crystal has 1"), 3: ("Q6", "an fcc crystal has 0.575")}


class SizeCurve(NamedTuple):
    """The shares of the spheres that are no wider than each diameter."""

    diameter: Floats
    by_number: Floats
    by_volume: Floats


class Analysis:
    """Lengths are in the packing's units. A measure that does not apply is `None`."""

    def __init__(self, packing: Packing, tolerance: float | str | None) -> None:
        if tolerance is None:
            certificate = packing.certificate if isinstance(packing, Record) else verify(packing)
            contacts, gap, notes = _contacts(packing, certificate)
        else:
            certificate = verify(packing, tolerance=tolerance)
            if is_piled(packing, gap := certificate.tolerance):
                raise InputError(f"within {gap:g}, far too many spheres touch; lower --tolerance")
            contacts, notes = find_contacts(packing, 0.0, gap), []
        self.packing = packing
        self.tolerance = gap  # Up to this gap, two spheres of the mean size are in contact.
        self.contacts = pairs = contacts.pairs  # Rows (i, j).
        self.wall_contacts = contacts.wall  # The spheres that touch a wall.
        self.rattlers = contacts.loose  # The spheres that their contacts do not hold in place.
        self.coordination = np.bincount(pairs.ravel(), minlength=packing.count)
        # The mean coordination once the rattlers are taken out. A jammed cell has 2d.
        firm = int((~np.isin(pairs, self.rattlers)).all(axis=1).sum())
        self.contact_number = 2 * firm / max(packing.count - len(self.rattlers), 1)

        probes = Probes(packing, certificate.kind != "invalid")
        # Within all the walls, a user's own included. An overlap counts once.
        solid = packing.density - probes.outside - probes.repeated
        self.density = solid / (packing.problem.free_share or 1.0)
        self.porosity = 1 - self.density
        self.wall_profile = wall_profile(packing, probes)
        self.axis_profile = axis_profile(packing, probes)
        self.pair_correlation, self.sizes = pair_correlation(packing, probes), _sizes(packing)
        self.bond_order = bond_order(packing)
        self.q6 = self.bond_order.overall if self.bond_order else None  # |ψ6| in the plane.
        self.notes = (*notes, *self._caveats(certificate, probes))

    def _caveats(self, certificate: Certificate, probes: Probes) -> Iterator[str]:
        if certificate.caveat:
            yield certificate.caveat
        depth = -(certificate.pair_gap or 0.0) - self.packing.gap
        if certificate.kind == "invalid" and depth > 0:
            yield f"spheres overlap by up to {depth:.2g}; the density counts that space once"
        if probes.outside:
            yield "spheres reach through a wall; the density counts only what is inside"
        if self.packing.problem.constraints.walls:
            yield "the density is that within the constraints' walls, and is estimated"
        if any(each and not each.exact for each in (self.wall_profile, self.axis_profile)):
            yield "the porosity profiles are estimated from random points"
        if not _can_plot():
            yield f"plots need Matplotlib; run {install_command('plot')}"

    def figures(self) -> dict[str, Any]:
        """Every measure that is a single number."""
        packing, order = self.packing, self.bond_order
        relative, d = packing.radii / packing.radius, packing.dimension
        passing = np.searchsorted(self.sizes.by_volume, [0.1, 0.5, 0.9])
        sauter = 2 * packing.radius * np.average(relative, weights=relative ** (d - 1))
        name = "psi6" if d == 2 else "q6"
        return {
            "count": packing.count,
            "dimension": d,
            "density": self.density,
            "porosity": self.porosity,
            "contacts": len(self.contacts),
            "wall_contacts": len(self.wall_contacts),
            "rattlers": len(self.rattlers),
            "contact_number": self.contact_number,
            "tolerance": self.tolerance,
            name: self.q6,
            f"local_{name}": float(np.nanmean(order.local)) if order else None,
            "bond_length": order.bond_length if order else None,
            "mean_diameter": 2 * float(packing.radii.mean()),
            "sauter_diameter": float(sauter),
        } | dict(zip(("d10", "d50", "d90"), self.sizes.diameter[passing].tolist(), strict=True))

    def tables(self) -> dict[str, dict[str, Floats]]:
        """The curves, each as named columns."""
        tables, last = {}, AXES[self.packing.dimension - 1]
        for name, position in (("wall_profile", "distance"), ("axis_profile", last)):
            if profile := getattr(self, name):
                tables[name] = {position: profile.position, "porosity": profile.porosity}
        tables["pair_correlation"] = self.pair_correlation._asdict()
        return tables | {"sizes": self.sizes._asdict()}

    def record(self) -> dict[str, Any]:
        """As JSON holds it: the figures and the curves, but nothing for each sphere."""
        record = {"format": FORMAT, **self.figures(), "unit": self.packing.unit or None}
        for name, table in self.tables().items():
            record[name] = {key: column.tolist() for key, column in table.items()}
        return record | {"notes": list(self.notes)}

    def summary(self) -> str:
        figures, packing = self.figures(), self.packing
        at_walls = " and {wall_contacts:,} at a wall" if packing.problem.walls else ""
        lines = {
            "density": "{density:.4f}, so the porosity is {porosity:.4f}",
            "contacts": "{contacts:,} pairs" + at_walls + ", up to a gap of {tolerance:.2g}",
            "rattlers": "{rattlers:,}; each of the others touches {contact_number:.2f}",
        }
        if len(self.rattlers) == packing.count:
            lines["rattlers"] = "all {rattlers:,}: the packing is not jammed"
        if order := self.bond_order:
            name, crystal = CRYSTALS[packing.dimension]
            local = np.nanmean(order.local)
            lines[name] = f"{order.overall:.3f} overall and {local:.3f} locally; {crystal}"
        if not packing.problem.equal:
            lines["diameters"] = (
                "mean {mean_diameter:.4g}, Sauter mean {sauter_diameter:.4g}; "
                "by volume D10 {d10:.4g}, D50 {d50:.4g}, D90 {d90:.4g}"
            )
        if wall := self.wall_profile:
            near = wall.position <= max(figures["mean_diameter"], wall.position[0])
            least, at = min(zip(wall.porosity[near], wall.position[near], strict=True))
            lines["at the wall"] = f"the porosity dips to {least:.3f}, {at:.3g} from it"
        rows = [f"  {name:<12}{text.format(**figures)}" for name, text in lines.items()]
        return "\n".join([heading(self.packing), *rows, *(f"Note: {n}." for n in self.notes)])

    __repr__ = summary

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the record, a CSV file for each curve, and the plots if Matplotlib is installed.

        It replaces the files of an earlier analysis in that folder, and refuses to replace others.
        """
        folder, tables = Path(folder), self.tables()
        names = [f"{name}.csv" for name in tables] + ["analysis.png"] * _can_plot()
        earlier = set()
        with suppress(OSError, ValueError, LookupError, TypeError):
            if (record := json.loads((folder / INDEX).read_bytes()))["format"] == FORMAT:
                earlier = {INDEX, *record["files"]} & {path.name for path in folder.iterdir()}
        for name in {INDEX, *names} - earlier:
            if os.path.lexists(folder / name):
                raise InputError(f"{folder / name} is not from an analysis; choose another folder")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name in earlier - {INDEX, *names}:
                (folder / name).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"cannot write into {folder}: {error.strerror}") from None

        write_text(folder / INDEX, json.dumps(self.record() | {"files": names}) + "\n")
        for name, table in tables.items():
            with replacing(folder / f"{name}.csv") as stream:
                rows = np.column_stack(list(table.values()))
                np.savetxt(stream, rows, "%.10g", ",", header=",".join(table), comments="")
        if _can_plot():
            from .plots import draw

            with replacing(folder / "analysis.png") as stream:
                draw(self.packing, tables, self.porosity, stream)
        return [folder / name for name in (INDEX, *names)]


def _can_plot() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def analyze(packing: Packing, *, tolerance: float | str | None = None) -> Analysis:
    """Measure a packing, whoever made it. `tolerance` is the gap that still counts as a contact."""
    if not isinstance(packing, Packing):
        raise InputError("analyze takes a Packing; to analyze a file, pass it load(path)")
    if not packing.count:
        raise InputError("the packing has no spheres to analyze")
    if (density := packing.density) > CROWDED:
        raise InputError(f"the spheres fill their container {density:.3g} times; check the sizes")
    if is_piled(packing):
        raise InputError("the spheres lie piled up in each other; check their sizes and the unit")
    return Analysis(packing, tolerance)


def _contacts(packing: Packing, certificate: Certificate) -> tuple[Contacts, float, list[str]]:
    """The contacts, as closely as the numbers can show them; the gap that counted; and notes."""
    radius, least = float(packing.radii.mean()), certificate.pair_gap or 0.0
    rounding, notes = _rounding(packing, -least), []
    if rounding > TOUCHING * radius:
        notes.append(f"the coordinates are rounded, so a gap of {rounding:.2g} may be a contact")
    # A jam that was put into a slightly larger container has the least gap at every contact.
    if TOUCHING / 2 < least / radius < PLAY:
        pair = float(packing.radii[list(certificate.worst_pair or ())].mean())
        contacts = find_contacts(packing, TOUCHING + least / pair, 2 * rounding)
        volumes = (packing.radii / radius) ** packing.dimension
        if volumes[contacts.loose].sum() <= volumes.sum() / 2:
            notes.append("no two spheres quite touch, so contacts are measured from the least gap")
            return contacts, (TOUCHING + least / pair) * radius + 2 * rounding, notes
    return find_contacts(packing, TOUCHING, rounding), TOUCHING * radius + rounding, notes


def _rounding(packing: Packing, overlap: float) -> float:
    """By how much the digits that the centres lack may have changed a gap.

    Differences show the last digit wherever the origin is. Not all need to: a periodic cell may
    have wrapped some, and a file may keep more decimals of its small numbers.
    """
    radius, steps = float(packing.radii.mean()), np.diff(packing.centers[:SAMPLE], axis=0)
    for place in 10.0 ** (np.floor(np.log10(radius)) - np.arange(8)):
        digits = steps / place
        is_whole, moves = np.abs(digits - digits.round()) < 1e-4, np.abs(digits) > 1e-4
        if moves.any() and (3 * (is_whole & moves).sum(axis=0) >= moves.sum(axis=0)).all():
            error = float(place * packing.dimension**0.5)
            if 0 < overlap < min(10 * error, COARSEST * radius):  # It is what rounding makes.
                return max(min(error, 2 * overlap), overlap)
            return error if error < PLAY * radius else 0.0  # Else they are simply round numbers.
    return 0.0


def _sizes(packing: Packing) -> SizeCurve:
    radii, numbers = np.unique(packing.radii, return_counts=True)
    volumes = numbers * (radii / packing.radius) ** packing.dimension
    by_number, by_volume = (np.cumsum(each) / np.cumsum(each)[-1] for each in (numbers, volumes))
    # Many sizes are thinned out to rows that are evenly spaced on both curves together.
    rows = np.searchsorted(by_number + by_volume, np.linspace(0, 2, MOST_SIZES))
    rows = np.unique(rows) if len(radii) > MOST_SIZES else np.arange(len(radii))
    return SizeCurve(2 * radii[rows], by_number[rows], by_volume[rows])
