import numpy as np
import pytest

from ballpack import InputError, load
from ballpack.files.sizes import read_sizes


@pytest.mark.parametrize(
    "value",
    [
        "3 2 2",
        "3,2,2",
        "1x3, 2×2",
        "3 2 x 2",
        ["3", "2X2"],
        [3, "2x2"],
        (3, 2.0, 2),
        np.array([3, 2, 2]),
    ],
)
def test_typed_lists(value):
    assert read_sizes(value, "radii").radii.tolist() == [3, 2, 2]
    assert read_sizes(value, "diameters").radii.tolist() == [1.5, 1, 1]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("", "empty"),
        ([], "empty"),
        ("1 0", 'positive and finite, not "0"'),
        ([1, -2], "number 2 is -2"),
        ([True, 2], "list of numbers"),
        ("1 nan", "finite"),
        ("1 two", '"two" is not a size'),
        ("1.5x12", "how many"),
        ("0x2", "how many"),
        ("1,5 2,5", "comma"),
        ("12x1,5", "comma"),
        ("1000000000x1", "limit of 500,000"),
        (range(1, 10**12), "limit of 500,000"),
        ("missing.csv", "cannot read"),
    ],
)
def test_a_bad_list_is_refused(value, message):
    with pytest.raises(InputError, match=message):
        read_sizes(value, "radii")


@pytest.fixture
def read(tmp_path):
    def read(text, kind="diameters"):
        (tmp_path / "wires.csv").write_text(text, encoding="utf-8-sig")
        return read_sizes([str(tmp_path / "wires.csv")], kind)

    return read


@pytest.mark.parametrize(
    ("text", "labels", "word"),
    [
        ("label,diameter,quantity\na,2.5,2\nb,1,1", "aab", ""),
        ("Harness, 2024\n\nWire;AWG;OD [mm];Qty\na;12;2,5;2\nb;18;1;1\n;;;", "aab", '"AWG"'),
        ("name\tradius\tpcs\na\t1.25\t2\nc\t9\t0\nb\t0.5\t1", "aab", "as radii"),
        ("inner diameter,outer diameter,n\n2,2.5,2\n0.5,1,1", "", '"inner diameter"'),
        ("size,part\n2.5 mm,a\n0.25 cm,a\n1 mm,b", "aab", "in mm"),
        ("size,price\n2.5,7\n2.5,8\n1,9", "", "each row is one sphere"),
        ("Diameter (mm)\n2,5\n2,5\n1", "", "in mm"),
        ("Wire sizes\nRevision 3\nsize,qty\n2.5,2\n1,1", "", "line 2 was taken for a title"),
        ("name,size,qty\n-,-,-\na,2.5,2\nb,1,1\nTotal,3.5,3", "aab", "a total"),
        ("a,2,2.5\nb,1,1", "aab", "label, quantity, size"),
        ("2.5\n# a comment\n2.5\n1", "", ""),
        ("# sizes\n2x2.5\n1x1", "", ""),
    ],
)
def test_a_spreadsheet(read, text, labels, word):
    sizes = read(text)
    assert (sizes.radii.tolist(), sizes.labels) == ([1.25, 1.25, 0.5], tuple(labels))
    assert word in "\n".join(sizes.notes)


def test_labels_stay_text(read):
    text = 'label,size\n#10 red,1\n"a, ""b""\nc",1\n007,1\n1/2" pipe,1\n=Ø–1,1\n,1\nlast,0'
    with pytest.raises(InputError, match="line 9"):
        read(text)
    assert read(text[:-7]).labels == ("#10 red", 'a, "b"\nc', "007", '1/2" pipe', "=Ø–1", "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("diameter,qty\n", "empty"),
        ("diameter,qty\n1,2\n-1,2", "line 3: a size must be positive"),
        ("diameter,qty\n1,2\nthick,2", 'line 3: "thick" is not a number'),
        ("name,diameter,qty\na,1,2\nb,,2", "line 3: a value is missing"),
        ("diameter,qty\n1,2.5", "line 2: a quantity must be a whole number"),
        ("diameter;qty\n1;1.000", "line 2: .*ambiguous"),
        ("diameter,qty\n1,1000000000", "limit of 500,000"),
        ("gauge,qty\n12,2", '"gauge" is a gauge'),
        ("size (mm²),qty\n1.5,2", "gauge or an area"),
        ("size,qty\n12 AWG,2", "line 2"),
        ("number,diameter\n1,3\n2,4", "may number the rows"),
        ("thickness,colour\n1,red", "names no size"),
        ("1,2\n3,4", "not clear which column"),
        ("1\n2\nx", "line 3"),
    ],
)
def test_a_bad_spreadsheet_is_refused_with_its_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("encoding", ["cp1251", "gbk", "cp932", "utf-8", "utf-16"])
def test_a_label_in_a_code_page_is_not_guessed_in_silence(tmp_path, encoding):
    (sizes := tmp_path / "list.csv").write_bytes("label,radius\nфаза,1\n".encode(encoding))
    (rows := tmp_path / "rows.csv").write_bytes("x,y,r,label\n0,0,1,фаза\n".encode(encoding))
    for found in (read_sizes(str(sizes), "radii"), load(rows)):
        assert any("--encoding" in note for note in found.notes) != encoding.startswith("utf")
        assert found.labels == ("фаза",) or encoding in ("gbk", "cp932")
    for found in (read_sizes(sizes, "radii", encoding=encoding), load(rows, encoding=encoding)):
        assert found.labels == ("фаза",)
        assert not any("--encoding" in note for note in found.notes)
