"""Other programs' files. Each is read as the packing that it holds, or refused with the cause."""

import json
import random
import re

import numpy as np
import pytest

from ballpack import InputError, load

CENTERS = [[1.3, 0.9, 1.1], [-1.2, -0.8, 1.0], [-0.9, 1.25, -1.2], [1.0, -1.1, -0.85]]
DUMP = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n4\nITEM: BOX BOUNDS ff ff ff\n" + "-4 4\n" * 3
PROPERTIES = "4\nProperties=species:S:1:pos:R:3"


def rows(template):
    lines = [
        template.format(i=i, n=i + 1, id=97 - 7 * i, x=x, y=y, z=z)
        for i, (x, y, z) in enumerate(CENTERS)
    ]
    return "\n".join(lines) + "\n"


BLANKS, COMMAS = "{x} {y} {z}", "{x},{y},{z}"


@pytest.fixture
def read(tmp_path):
    def read(name, text, **given):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return load(tmp_path / name, **given)

    return read


def as_json(**keys):
    return json.dumps({"centers": CENTERS, **keys})


# A name, the text, the radius and the container that it states, and a word of some note.
STATED = [
    ("a.xyz", "4\nno element\n" + rows(BLANKS + " 0.75"), 0.75, None, "x, y, z, radius"),
    ("a.xyz", "4\nframe 0\n" + rows("{n} 1 " + BLANKS), None, None, "id, type"),
    ("a.xyz", "4\n\n" + rows("1 " + BLANKS), None, None, "no radius"),
    ("a.xyz", "4\n\n" + rows("6 " + BLANKS + " {x}"), None, None, "column 5"),
    ("a.xyz", "4\nbare\n" + rows(BLANKS), None, None, "no radius"),
    ("a.xyz", "4\n\n" + rows("C " + BLANKS + " -0.1 {y} {x}"), None, None, "column 7"),
    ("a.xyz", "4\nx y z d\n" + rows(BLANKS + " 1.5"), 0.75, None, '"d"'),
    ("a.xyz", rows(BLANKS), None, None, "no header"),
    ("a.xyz", f"{PROPERTIES}:diameter:R:1\n" + rows("C " + BLANKS + " 4"), 2, None, "species"),
    ("a.xyz", f"{PROPERTIES}:Z:I:1 radius=1\n" + rows("C " + BLANKS + " 6"), 1, None, '"Z"'),
    (
        "a.xyz",
        f"{PROPERTIES}:radius:R:1 sphere_radius={2 / 3}\n" + rows("X " + BLANKS + " 0.66666667"),
        *(2 / 3, None, "no container"),
    ),
    ("a.xyz", "4\nsphere radius = 1, container radius = 4\n" + rows("C " + BLANKS), 1, 4, ""),
    ("a.xyz", "4\nballs of radius 1 in a sphere of radius 4.\n" + rows("C " + BLANKS), 1, 4, ""),
    ("a.xyz", "4\nR=4 r=1 seed=2\n" + rows("C " + BLANKS), 1, 4, '"seed"'),
    ("a.xyz", "1\n\nC 9 9 9\n4\n\n" + rows("C " + BLANKS), None, None, "2 frames"),
    ("a.txt", "% x y z radius mass\n" + rows(BLANKS + " 1 4.2"), 1, None, '"mass"'),
    ("a.txt", "particle id x y z radius mass\n" + rows("{id} " + BLANKS + " 1 4.2"), 1, None, ""),
    ("a.txt", "my own tag x y z r\n" + rows("{id} " + BLANKS + " 1"), 1, None, '"my own"'),
    ("a.txt", "id x y z diameter\n" + rows("{n} " + BLANKS + " 2"), 1, None, "no container"),
    ("a.txt", rows("{n} " + BLANKS + " 1"), 1, None, "no container"),
    ("a.txt", rows("{id} " + BLANKS + " 1"), 1, None, "id, x"),
    ("a.txt", "4\n" + rows("{n} " + BLANKS), None, None, "no container"),
    ("a.txt", rows("{{{x}, {y}, {z}}}"), None, None, "no header"),
    ("a.txt", "# diameter: 2 mm\n# x [mm] y [mm] z [mm]\n" + rows(BLANKS), 1, None, "diameter"),
    ("a.dat", '"x" "y" "z" "r"\n' + rows('"{n}" ' + BLANKS + " 1"), 1, None, "index"),
    ("a.xyzr", rows(BLANKS + " 0.5"), 0.5, None, ""),
    ("a.xyzd", rows(BLANKS + " 0.5"), 0.25, None, ""),
    (
        "a.csv",
        DUMP + "ITEM: ATOMS id type x y z radius c_n\n" + rows("{n} 1 " + BLANKS + " 1 3"),
        *(1, 4, "took its box"),
    ),
    ("a.xyz", DUMP + "ITEM: ATOMS x y z radius\n" + rows(BLANKS + " 1"), 1, 4, "took its box"),
    (
        "a.lammpstrj",
        (DUMP + "ITEM: ATOMS diameter xu yu zu\n" + rows("2 " + BLANKS)) * 2,
        *(1, 4, "2 frames"),
    ),
    ("a.csv", "id,x,y,z\n#5,0,0,0\n" + rows("{n}," + COMMAS), None, None, "for a comment"),
    ("a.csv", "0,1,2\n" + rows(COMMAS), None, None, "numbers the columns"),
    ("a.csv", ",0,1,2,3\n" + rows("{i}," + COMMAS + ",1.0"), 1, None, "numbers the columns"),
    ("a.csv", "x,y,z,d\n" + rows(COMMAS + ",4"), 2, None, "diameter"),
    ("a.csv", "x,y,z,radius_mm\n" + rows(COMMAS + ",2"), 2, None, "mm"),
    ("a.csv", "x [mm],y [mm],z [mm],r [µm]\n" + rows(COMMAS + ",750"), 0.75, None, "converted"),
    ("a.csv", "x,y,z,r\nmm,mm,mm,cm\n" + rows(COMMAS + ",0.1"), 1, None, "converted"),
    ("a.csv", "x,y,z,diameter,container_diameter\n" + rows(COMMAS + ",2,5"), 1, 2.5, ""),
    ("a.csv", "x,y,z,r,rho\n" + rows(COMMAS + ",1,4"), 1, 4, '"rho" as the container'),
    ("a.csv", "x,y,z,r,g,b\n" + rows(COMMAS + ",255,0,0"), None, None, '"r", "g"'),
    ("a.csv", "Points:0,Points:1,Points:2,Radius\n" + rows(COMMAS + ",1"), 1, None, ""),
    ("a.csv", "x,y,z,r\n" + rows(COMMAS + ",0.7")[:-1] + "000000000000001", 0.7, None, "digits"),
    ("a.json", as_json(radii=[2] * 4, colour="red"), 2, None, '"colour"'),
    ("a.json", as_json(diameter=2, container=2.5), 1, 2.5, ""),
    ("a.json", json.dumps(CENTERS), None, None, "no header"),
    ("a.json", json.dumps([{"x": x, "y": y, "z": z} for x, y, z in CENTERS]), None, None, ""),
]  # fmt: skip


@pytest.mark.parametrize(("name", "text", "radius", "container", "word"), STATED)
def test_a_layout_gives_its_centres_and_sizes(read, name, text, radius, container, word):
    result = read(name, text)
    notes = "\n".join(result.notes)
    assert result.centers.tolist() == CENTERS
    assert result.radius == radius if radius else "no radius is stated" in notes
    assert result.container_radius == container if container else "no container is" in notes
    assert word in notes
    assert result.certificate.valid == (radius != 2 and container != 2.5)


@pytest.mark.parametrize(
    ("name", "text", "cause", "remedy"),
    [
        ("a.xyz", "4\n\n" + rows("C " + BLANKS + " 1.0"), "column 5 could be", {"radius": 1}),
        ("a.xyz", "4\n\n" + rows("{n} 2 " + BLANKS), "column 2 could be", {"radius": "auto"}),
        ("a.xyz", "4\nr=1 shell radius=3\n" + rows("C " + BLANKS), "could be", {"container": 3}),
        ("a.csv", "x,y,z,size\n" + rows(COMMAS + ",2"), '"size" could', {"columns": "x,y,z,d"}),
        ("a.csv", "x,y,z,a\n" + rows(COMMAS + ",2"), '"a" could', {"columns": [*"xyz-"]}),
        ("a.csv", "x,y,z,radius,diameter\n" + rows(COMMAS + ",1,3"), "disagree", {"diameter": 2}),
        ("a.csv", "x [mm],y,z,r [px]\n" + rows(COMMAS + ",1"), "in px.*mm", {"columns": "x y z r"}),
        ("a.csv", "a,b,c\n" + rows(COMMAS), "names no columns", {"columns": "x y z"}),
        ("a.csv", "x,y,z\n" + rows("{n}," + COMMAS), "expected 3 values", {"columns": ",x,y,z"}),
        ("a.txt", "id type x y z\n" + rows("{n} " + BLANKS), "expected 5", {"columns": "i x y z"}),
        ("a.txt", "foo x y z bar\n" + rows(BLANKS + " 1"), "one way", {"columns": "x y z r"}),
        ("a.txt", "final x y z\n" + rows(BLANKS + " 1"), "may not fit", {"columns": "x y z r"}),
        ("a.txt", "3.5\n" + rows(BLANKS + " 1"), "line 1 could be the cont", {"container": 3.5}),
        ("a.json", as_json(radius=1, box=[6, 6, 6]), '"box" could be', {"sides": [6, 6, 6]}),
        ("a.csv", "x,y,z,r,rho\n" + rows(COMMAS + ",1,7800"), '"rho" could', {"container": 4}),
        ("a.xyz", "4\n6 6 6\n" + rows("C " + BLANKS), "could be the container", {"sides": [6] * 3}),
        ("a.out", rows(BLANKS), "unknown extension", {"format": "table"}),
    ],
)  # fmt: skip
def test_what_is_unclear_is_asked_for(read, name, text, cause, remedy):
    with pytest.raises(InputError, match=cause):
        read(name, text)
    assert read(name, text, **remedy).centers.tolist() == CENTERS


def test_radii_are_not_made_one_where_that_would_change_the_verdict(read):
    text = "x,y,r\n0,0,1\n2,0,1.0000000000001"
    assert read("a.csv", text, container=9).certificate.kind == "tight"
    assert read("a.csv", text.replace("2,0", "3,0"), container=9).radii.tolist() == [1, 1]


def test_rows_in_several_units_are_refused(read):
    with pytest.raises(InputError, match="several units"):
        read("a.csv", "x,y,r,unit\n0,0,1,cm\n5,0,1,mm")


def test_a_centre_at_the_origin_is_no_index(read):
    result = read("a.txt", "0 0 0 1\n0 0 2 1\n0 0 -2 1\n2 0 0 1")
    assert (result.count, result.radius, result.container_radius) == (4, 1, pytest.approx(3))


def test_spheres_that_touch_at_half_their_size_have_diameters(read):
    with pytest.raises(InputError, match="column 4 may be the diameter"):
        read("a.txt", "0.5 0 0 1\n-0.5 0 0 1")
    assert read("a.txt", "0.7 0 0 1\n-0.7 0 0 1").certificate.kind == "invalid"


def test_a_count_above_the_rows_shows_a_cut(read):
    with pytest.raises(InputError, match="stated as 40, but 4"):
        read("a.txt", "40\n" + rows(BLANKS))


def test_other_dimensions_are_never_3d_in_silence(read):
    assert read("a.csv", "x,y,r\n1,0,1\n-1,0,1").dimension == 2
    assert "--dimension 2" in read("a.csv", "1.5,0,1\n-1.5,0.5,1").notes[0]
    assert read("a.csv", "1.5,0,1\n-1.5,0.5,1", dimension=2).radius == 1
    assert "further coordinate" in read("a.csv", "x,y,z,w\n1,0,0,-1\n-1,0,0,1").notes[1]
    assert read("a.csv", "x,y,z,w\n1,0,0,-1\n-1,0,0,1", dimension=4).dimension == 4
    assert read("a.csv", "x1,x2,x3,x4\n1,0,0,-1\n-1,0,0,1").dimension == 4
    with pytest.raises(InputError, match="--dimension"):
        read("a.csv", "1.5,0,0,-1\n-1.5,0,0,1")
    with pytest.raises(InputError, match="3 coordinates, not 2"):
        read("a.csv", "x,y,z\n" + rows(COMMAS), dimension=2)


def test_arrays(tmp_path):
    np.save(tmp_path / "a.npy", np.column_stack([CENTERS, [0.5] * 4]))
    assert load(tmp_path / "a.npy").radius == 0.5
    assert load(tmp_path / "a.npy", columns="x,y,z,d").radius == 0.25
    np.savez(tmp_path / "a.npz", positions=CENTERS, diameters=[1, 2, 1, 1], mass=[1] * 4)
    result = load(tmp_path / "a.npz")
    assert (result.radii.tolist(), result.notes[0]) == ([0.5, 1, 0.5, 0.5], 'not used: "mass"')


def test_scaled_coordinates_of_a_dump(read):
    text = DUMP.replace("\n4\n", "\n1\n") + "ITEM: ATOMS id xs ys zs radius\n1 0.5 0.75 0 1"
    assert read("a.dump", text).centers.tolist() == [[0, 2, -4]]


@pytest.mark.parametrize("shape", ["ball", "box", "cylinder"])
def test_a_packing_away_from_the_origin(read, shape):
    corners = np.array([[2, 0, 0], [-1, 3**0.5, 0], [-1, -(3**0.5), 0], [0, 0, 0]])
    corners += [5, 6, 7]
    text = "x y z r\n" + "".join(f"{x} {y} {z} 1\n" for x, y, z in corners)
    assert "away from the origin" in read("a.txt", text, shape=shape).notes[0]
    given = read("a.txt", text, shape=shape, center=[5, 6, 7])
    assert given.container_radius == pytest.approx(3)
    assert "away" not in "".join(given.notes)
    found = read("a.txt", text, shape=shape, center="auto")
    assert found.container_radius == pytest.approx(1 + 3**0.5 if shape == "box" else 3, rel=1e-12)


AXES = ["{}", "{}_pos", "Position.{}", "c{}", "{} (mm)", "center_{}", "{}[mm]"]
SIZES = {"r": 1, "Radius": 1, "radius (um)": 1000, "diameter": 2, "D": 2, "particle radius": 1}
EXTRAS = {"mass": "4.19", "type": "1", "vx": "{v}", "element": "Fe", "c_pe": "{v}", "time": "2.5"}


def any_layout(rng, centers, radii):
    """The text, and whether it has a header."""
    axis, size = rng.choice(AXES), rng.choice([*SIZES])
    share = 1 if "um" in size and "mm" not in axis else SIZES[size]
    header, count = rng.random() < 0.7, len(centers)
    ids = rng.choice([range(count), range(1, count + 1), rng.sample(range(2, 999), count)])
    groups = [[(axis.format(name), f"{{c[{at}]}}") for at, name in enumerate("xyz")]]
    groups += [[(size, "{s}")]]
    if header:
        rng.shuffle(groups[0])
        groups += [[extra] for extra in rng.sample([*EXTRAS.items()], rng.randrange(4))]
    rng.shuffle(groups)
    if rng.random() < 0.6:
        groups.insert(0, [(rng.choice(["id", "Index", "particle id", "n"]), "{i}")])
    names, cells = zip(*(column for group in groups for column in group), strict=True)
    mark = rng.choice([",", ", ", ";", "\t", " ", "   ", " | "])
    lines = [rng.choice(["# made by a program", "Final state", ""])]
    lines += [rng.choice(["", "", "# ", "#", "% ", "// "]) + mark.join(names)] * header
    for i, center, radius in zip(ids, centers.tolist(), radii, strict=True):
        size = radius * (share if header else 1)
        lines.append(mark.join(cells).format(i=i, c=center, s=size, v=rng.uniform(-1, 1)))
    return "\n".join(lines), header


def test_no_layout_reads_as_another_packing(read):
    rng, outcomes = random.Random(0), []
    cells = np.indices((3, 3, 3)).reshape(3, -1).T - 1.0
    for trial in range(300):
        count, unit = rng.choice([2, 3, 5, 12]), rng.choice([0.05, 1.5, 7])
        jitter = np.random.default_rng(trial).uniform(-0.1, 0.1, (count, 3))
        centers = (cells[rng.sample(range(27), count)] * 2.5 + jitter).round(5) * unit
        radii = [unit * rng.choice([1, 1, 0.5] if trial % 3 == 0 else [1]) for _ in range(count)]
        text, has_header = any_layout(rng, centers, radii)
        try:
            result = read(rng.choice(["a.csv", "a.txt", "a.dat"]), text)
        except InputError as error:
            assert not has_header, text
            assert re.search("without a header are ambiguous|could be the spheres", str(error)), (
                text
            )
        else:
            assert (result.centers == centers).all(), text
            assert result.radii == pytest.approx(radii, rel=1e-15), text
            assert result.certificate.kind == "exact"
            assert "container" in result.inferred, text
            outcomes.append(has_header)
    assert outcomes.count(False) > 40
