import pytest

from ballpack import InputError, load

CENTERS = [[0.5, 0, 0.25], [-0.5, 0.125, 0]]
CSV = "x,y,z,radius\n0.5,0,0.25,0.25\n-0.5,0.125,0,0.25\n"
PAC = (
    "#PACKING\n#CONTAINER\nSphere\n1\n1 0 0 0\n"
    "#CONTENT\nSphere\n2\n0.25 0.5 0 0.25\n0.25 -0.5 0.125 0"
)
TXT = "0.250000000000\n# a comment\n1 0.5 0 0.25 0.25\n2 -0.5 0.125 0 0.25\n"
PCK = "0.25\nA. Müller\n0.5 0 0.25\n-0.5 0.125 0\n"
XYZ = "2\nradius=0.25\nH 0.5 0 0.25\nH -0.5 0.125 0\n"

HABITS = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "tabs": lambda text: text.replace(",", "\t").replace(" ", "\t").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "semicolons": lambda text: text.replace(",", ";").replace(" ", ";").replace(".", ",").encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n") + "\n,,,\n").encode(),
    "fortran": lambda text: text.replace("0.5", "5.0D-01").encode(),
    "upper case": lambda text: text.upper().encode(),
}


def read(tmp_path, name, data, **sizes):
    (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return load(tmp_path / name, **sizes)


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("suffix", ["csv", "pac", "txt", "pck", "xyz"])
def test_each_habit_reads_as_the_clean_file(tmp_path, suffix, habit):
    result = read(tmp_path, f"a.{suffix}", HABITS[habit](globals()[suffix.upper()]))
    assert (result.centers.tolist(), result.radius) == (CENTERS, 0.25)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "My packing, 2 spheres\n\n" + CSV),
        ("a.csv", 'note,"R",Z (mm),Y,X\n"a, b",0.25,0.25,0,0.5\n,0.25,0,0.125,-0.5'),
        ("a.csv", ",x,y,z,diameter\n0,0.5,0,0.25,0.5\n1,-0.5,0.125,0,0.5"),
        ("a.csv", "# x y z r\n0.5 0 0.25 0.25\n-0.5 0.125 0 0.25"),
        ("a.csv", 'x,y,z,r\n"0,5",0,"0,25","0,25"\n"-0,5","0,125",0,"0,25"'),
        ("a.csv", CSV.partition("\n")[2]),
        ("a.txt", "1 0.5 0 0.25 0.25\n2 -0.5 0.125 0 0.25"),
        ("a.txt", "0.25\n1 0.5 0 0.25\n2 -0.5 0.125 0"),
        ("a.txt", CSV),
        ("a.pck", PCK.replace("A. Müller", "")),
        (
            "A.PAC",
            PAC.replace("1 0 0 0", "1 0 0 1")
            .replace(" 0 0.25", " 0 1.25")
            .replace("125 0", "125 1"),
        ),
    ],
)
def test_other_layouts(tmp_path, name, text):
    result = read(tmp_path, name, text)
    assert (result.centers.tolist(), result.radius) == (CENTERS, 0.25)


def test_lai_layout(tmp_path):
    result = read(tmp_path, "a.txt", "2 2.5\n1 0 0\n-1 0 0\n")
    assert (result.count, result.radius, result.container_radius) == (2, 1, 2.5)


def test_missing_sizes_are_supplied_or_inferred_aloud(tmp_path):
    inferred = read(tmp_path, "a.csv", "x,y,z\n2,0,0\n-2,0,0")
    assert (inferred.radius, inferred.container_radius) == pytest.approx((2, 4))
    assert inferred.certificate.kind == "exact"
    assert [note.split(";")[0] for note in inferred.notes] == [
        "no radius is stated",
        "no container is stated",
    ]
    given = load(tmp_path / "a.csv", radius=1, container=3)
    assert (given.radius, given.container_radius, given.notes) == (1, 3, ())


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", CSV.replace("0.125", "NaN"), "line 3: .*NaN"),
        ("a.csv", CSV.replace("0.125", ""), "line 3: a value is missing"),
        ("a.csv", CSV.replace("0,0.25\n", "0,-0.3\n"), "line 3: .*must be positive"),
        ("a.csv", CSV.replace("-0.5", "#DIV/0!"), 'line 3: "#DIV/0!" is not a number'),
        ("a.csv", CSV.replace("0,0.25\n", "0,\n"), "line 3: a value is missing"),
        ("a.csv", CSV[:-8], "line 3: .*cut off"),
        ("a.csv", CSV.replace(".", ","), "line 2: expected 4 values"),
        ("a.csv", "1,2,3,4\n1,7,8,4", "line 1: .*ambiguous"),
        ("a.csv", "1,2,oops\n4,5,6", 'line 1: "oops" is not a number'),
        ("a.csv", "\n\n", "empty"),
        ("a.pac", PAC.replace("Sphere\n2", "Sphere\n3"), "stated as 3, but 2"),
        ("a.pac", PAC.replace("Sphere\n1", "Cube\n1"), 'line 3: expected "Sphere"'),
        ("a.pac", PAC.replace("Sphere\n2", "Sphere\n1000000000"), "above the limit"),
        ("a.xyz", "1000000000\n\nH 0 0 0", "above the limit"),
        ("a.txt", TXT + "3\n", "line 5: .*index 3 alone"),
        ("a.txt", TXT.replace("2 -0.5", "3 -0.5"), "line 4: expected index 2"),
        ("a.json", '{"format": "ballpack/4", "centers": []}', '"ballpack/4"'),
        ("a.json", "[[1, 2, 3], [4, 5]]", "all of one length"),
        ("a.jsn", "", 'did you mean ".json"'),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, text)
