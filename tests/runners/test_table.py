import json
import math
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ballpack
from ballpack.runners.report.records import Entry, Records
from ballpack.runners.table.effort import State
from ballpack.runners.table.opening import read_rows
from ballpack.runners.table.planner import Planner
from ballpack.runners.table.request import read_counts
from ballpack.runners.table.shelf import Shelf

CIRCLES = ballpack.make_problem(dimension=2)
KNOWN = {2: 2, 3: 1 + 2 / 3**0.5, 4: 1 + 2**0.5, 5: 1 + 1 / math.sin(math.pi / 5), 6: 3, 7: 3}


def in_a_row(count, size, problem=CIRCLES):
    centers = [[2.0 * at - count + 1, 0] for at in range(count)]
    history = {"seconds": 1.0, "starts": 9}
    return ballpack.Result.of(problem.closed_at(size), centers, provenance=history)


def sizes(folder):
    return {count: row.container.size for count, row in read_rows(folder)[0].items()}


def test_a_table_survives_a_kill_and_only_improves(cli, program, until, tmp_path):
    folder = tmp_path / "circles"
    first = program("table --dimension 2 --counts 2:7 --time 200 --workers 1 --out circles")
    until(lambda: list(folder.glob("7.json")) and first.children())
    first.process.kill()
    assert not first.survivors()
    before = sizes(folder)
    (folder / "3.json").write_text("{")

    Path("known.csv").write_text("n,ratio\n" + "".join(f"{n},{r}\n" for n, r in KNOWN.items()))
    line = "table --dimension 2 --counts 1:6 --time 2 --workers 1 --out circles --against known.csv"
    status, output, _ = cli(line)
    rows = pd.read_csv(folder / "results.csv")
    assert (status, list(rows["count"])) == (0, list(range(1, 8)))
    assert list(rows.record[1:]) == pytest.approx(list(KNOWN.values()))
    assert "reached" in set(rows.verdict)
    assert "Against known.csv: 0 beaten" in output
    assert rows.ratio.is_monotonic_increasing
    assert all(sizes(folder)[count] <= size for count, size in before.items())
    assert (folder / "3.unusable-1.json").read_text() == "{"
    assert (folder / "density.png").read_bytes()[1:4] == b"PNG"
    assert "<html" in (folder / "table.html").read_text()
    assert json.loads((folder / "table.json").read_text())["passes"] >= 2
    assert [path.name for path in ballpack.report(folder, format="svg").plots] == ["density.svg"]


def test_row_n_of_a_list_is_its_first_n_spheres(tmp_path, monkeypatch):
    monkeypatch.setattr("ballpack.runners.table.outputs.can_plot", lambda notes: False)
    table = ballpack.table(
        radii=[1, 3, 0.5, 2], dimension=2, method="paper", time=0.1, workers=1, out=tmp_path
    )
    assert [list(each.radii) for each in table.packings.values()] == [
        [1, 3, 0.5, 2][:n] for n in (1, 2, 3, 4)
    ]
    assert all(each.certificate.kind == "exact" for each in table.packings.values())
    assert (np.diff([row["size"] for row in table.rows]) >= 0).all()
    with pytest.raises(ballpack.InputError, match="another problem"):
        ballpack.table(radii=[1, 3, 0.5, 2.1], dimension=2, out=tmp_path)


def test_the_shelf_keeps_the_better_and_stays_in_order(tmp_path):
    shelf = Shelf(tmp_path, CIRCLES, {})
    for count, size in [(2, 9), (3, 8), (5, 6), (5, 7), (4, 6.5), (6, 5)]:  # The last is invalid.
        shelf.offer(in_a_row(count, size))
        assert list(sizes(tmp_path).values()) == sorted(sizes(tmp_path).values())
    shelf.complete(range(1, 7))
    assert sizes(tmp_path) == pytest.approx({1: 1, 2: 3, 3: 3, 4: 5, 5: 6})
    assert shelf.rows[4].provenance["stage"] == "trimmed from 5"


def turns(tmp_path, records=None, loose=None):
    """Each count's turns, where no run gains anything. The density is level but at `loose`."""
    rows = {n: in_a_row(n, 9 * n**0.5 * (1.01 if n == loose else 1)) for n in range(20, 29)}
    planner = Planner(
        range(20, 29), Shelf(tmp_path, CIRCLES, rows), State(), np.random.default_rng(0)
    )
    made = []
    for _ in range(200):
        made.append(turn := planner.next_turn(100, records))
        planner.learn(turn, in_a_row(turn.count, 99))
    return made


def test_time_goes_to_dips_and_to_records_that_are_near(tmp_path):
    made = turns(tmp_path, loose=22)
    assert [turn.count for turn in made[:9]] == [28, 20, 24, 26, 22, 27, 23, 25, 21]
    shares = Counter(turn.count for turn in made)
    assert shares[22] > 2 * shares[25] > 0
    seeds = {seed.count for turn in made if turn.count == 22 for seed in turn.neighbours}
    assert seeds == {20, 21, 23, 24}

    entries = {n: Entry(9 * n**0.5 * {23: 0.999, 26: 0.9}.get(n, 1), 1e-9) for n in range(20, 29)}
    shares = Counter(turn.count for turn in turns(tmp_path, Records("", entries)))
    assert shares[23] > shares[26] > shares[25]


@pytest.mark.parametrize("given", ["2:5", " 2 - 5", "2..5", range(2, 6), (2, 5), [2, 3, 4, 5]])
def test_both_ends_are_included(given):
    assert read_counts(given) == range(2, 6)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "needs its counts"),
        ("--counts 9:2", "give 2:9"),
        ("--counts 0:4", "1 or more"),
        ("--counts 2:9:2", "FIRST:LAST"),
        ("--counts 1:1000000000", "above a table's limit"),
        ("--counts 100000:100100", "above a table's limit"),
        ("--counts 2:9 --radii 1 2 3", "the list has 3"),
        ("--counts 2:9 --container 3", "has them all"),
        ("--counts 2:9 --scheduler here", "must look like"),
        ("--counts 2:9 --against none.csv", "cannot read"),
        ("--counts 2:9", "another problem: 2.json has 2-D spheres"),
        ("--counts 2:9 --dimension 2 --shape box", "another problem"),
        ("--counts 2:9 --dimension 2 --radius 2", "another problem"),
        ("--counts 2:9 --dimension 2 --gap 0.1", "another problem"),
        ("--counts 2:9 --dimension 2 --out other", "not a table's"),
    ],
)
def test_what_is_refused_touches_nothing(cli, tmp_path, flags, words):
    for name in ("table/.lock", "table/table.json", "other/results.csv"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).touch()
    in_a_row(2, 3).save("table/2.json")
    before = {path: path.read_bytes() for path in tmp_path.glob("*/*")}
    status, _, errors = cli(f"table --out table {flags}")
    assert (status, errors.count("\n")) == (2, 1)
    assert words in errors
    assert {path: path.read_bytes() for path in tmp_path.glob("*/*")} == before
