"""`analyze`, and the `Analysis` that it returns: arrays, a summary, and a folder of files."""

import importlib.util
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..files.atomic import replacing, write_text
from ..packing.certificate import Certificate, verify
from ..packing.contacts import TOUCHING, Contacts, find_contacts, is_piled
from ..packing.errors import InputError, install_command
from ..packing.packing import Packing
from ..packing.record import Record
from ..packing.types import AXES, Floats, Indices
from ..pictures.words import heading
from .porosity import Probes, Profile, axis_profile, wall_profile
from .structure import BondOrder, PairCorrelation, bond_order, pair_correlation

FORMAT = "ballpack-analysis/1"
INDEX = "analysis.json"  # It lists the other files, so that a later analysis may replace them.
PLAY = 0.01  # Radii. A jam with a larger gap at every contact is no longer taken for one.
CROWDED = 3.0  # A higher density comes of a wrong size or unit.
COARSEST = 0.05  # Radii. A deeper overlap is not put down to rounding.
SAMPLE = 2_000  # Centres, whose digits tell how a file was rounded.
MOST_SIZES = 500  # Rows of the size distribution.
CRYSTALS = {2: ("ψ6", "a hexagonal crystal has 1"), 3: ("Q6", "an fcc crystal has 0.575")}


@dataclass(frozen=True, eq=False)
class SizeCurve:
    """The shares of the spheres that are no wider than each diameter."""

    diameter: Floats
    by_number: Floats
    by_volume: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """Lengths are in the packing's units. A measure that does not apply is `None`."""

    packing: Packing
    density: float  # Within all the walls, a user's own included. An overlap counts once.
    wall_profile: Profile | None
    axis_profile: Profile | None
    pair_correlation: PairCorrelation
    bond_order: BondOrder | None
    sizes: SizeCurve
    tolerance: float  # The gap up to which two spheres of the mean size are in contact.
    contacts: Indices  # Rows (i, j).
    wall_contacts: Indices  # The spheres that touch a wall.
    rattlers: Indices  # The spheres that their contacts do not hold in place.
    notes: tuple[str, ...]

    @property
    def porosity(self) -> float:
        return 1 - self.density

    @property
    def coordination(self) -> Indices:
        """How many spheres each one touches."""
        return np.bincount(self.contacts.ravel(), minlength=self.packing.count)

    @property
    def contact_number(self) -> float:
        """The mean coordination once the rattlers are taken out. A jammed cell has 2d."""
        held = self.packing.count - len(self.rattlers)
        return 2 * int((~np.isin(self.contacts, self.rattlers)).all(axis=1).sum()) / max(held, 1)

    @property
    def q6(self) -> float | None:
        """|ψ6| in the plane."""
        return self.bond_order.overall if self.bond_order else None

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
        return tables | {"pair_correlation": vars(self.pair_correlation), "sizes": vars(self.sizes)}

    def record(self) -> dict[str, Any]:
        """As JSON holds it: the figures and the curves, but nothing for each sphere."""
        tables = {
            name: {key: column.tolist() for key, column in table.items()}
            for name, table in self.tables().items()
        }
        told = {"unit": self.packing.unit or None, "notes": list(self.notes)}
        return {"format": FORMAT, **self.figures(), **told, **tables}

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

    def __repr__(self) -> str:
        return self.summary()

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the record, a CSV file for each curve, and the plots if Matplotlib is installed.

        It replaces the files of an earlier analysis in that folder, and refuses to replace others.
        """
        folder, tables = Path(folder), self.tables()
        names = [f"{name}.csv" for name in tables] + ["analysis.png"] * _can_plot()
        earlier = _earlier_files(folder)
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


def _earlier_files(folder: Path) -> set[str]:
    """The names of those that an earlier analysis wrote here."""
    try:
        record = json.loads((folder / INDEX).read_bytes())
        listed = {INDEX, *record["files"]} if record["format"] == FORMAT else set()
        return listed & {path.name for path in folder.iterdir()}
    except (OSError, ValueError, LookupError, TypeError):
        return set()


def analyze(packing: Packing, *, tolerance: float | str | None = None) -> Analysis:
    """Measure a packing, whoever made it. `tolerance` is the gap that still counts as a contact."""
    if not isinstance(packing, Packing):
        raise InputError("analyze takes a Packing; to analyze a file, pass it load(path)")
    if not packing.count:
        raise InputError("the packing has no spheres to analyze")
    if packing.density > CROWDED:
        raise InputError(
            f"the spheres have {packing.density:.3g} times the container's volume; check the sizes"
        )
    if is_piled(packing):
        raise InputError("the spheres lie piled up in each other; check their sizes and the unit")
    if tolerance is None:
        certificate = packing.certificate if isinstance(packing, Record) else verify(packing)
        contacts, tolerance, notes = _contacts(packing, certificate)
    else:
        certificate = verify(packing, tolerance=tolerance)
        if is_piled(packing, tolerance := certificate.tolerance):
            raise InputError(f"within {tolerance:g}, far too many spheres touch; lower --tolerance")
        contacts, notes = find_contacts(packing, 0.0, tolerance), []

    probes = Probes(packing, is_valid := certificate.kind != "invalid")
    profiles = wall_profile(packing, probes), axis_profile(packing, probes)
    notes += [certificate.caveat] if certificate.caveat else []
    if not is_valid and (depth := -(certificate.pair_gap or 0.0) - packing.gap) > 0:
        notes.append(f"spheres overlap by up to {depth:.2g}; the density counts that space once")
    if probes.outside:
        notes.append("spheres reach through a wall; the density counts only what is inside")
    if packing.problem.constraints.walls:
        notes.append("the density is that within the constraints' walls, and is estimated")
    if any(profile and not profile.exact for profile in profiles):
        notes.append("the porosity profiles are estimated from random points")
    if not _can_plot():
        notes.append(f"plots need Matplotlib; run {install_command('plot')}")
    return Analysis(
        packing,
        (packing.density - probes.outside - probes.repeated) / (packing.problem.free_share or 1.0),
        *profiles,
        pair_correlation(packing, probes),
        bond_order(packing),
        _sizes(packing),
        tolerance,
        contacts.pairs,
        contacts.wall,
        contacts.loose,
        tuple(notes),
    )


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
