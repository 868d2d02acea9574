import json
import math
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ballpack
from ballpack.experiments.spec import SpecMaker
from ballpack.experiments.table import read_counts
from ballpack.experiments.table_store import StoredTable, TableStore
from ballpack.runners.progress import Progress
from ballpack.runners.stating.settings import make_settings
from ballpack.runners.workers.pool import Pool

CIRCLES = ballpack.make_problem(dimension=2)
KNOWN = {2: 2, 3: 1 + 2 / 3**0.5, 4: 1 + 2**0.5, 5: 1 + 1 / math.sin(math.pi / 5), 6: 3, 7: 3}


def in_a_row(count, size, problem=CIRCLES):
    centers = [[2.0 * at - count + 1, 0] for at in range(count)]
    history = {"seconds": 1.0, "starts": 9}
    return ballpack.Result.of(problem.closed_at(size), centers, provenance=history)


def sizes(folder):
    return {
        count: row.container.size for count, row in sorted(StoredTable(folder).packings.items())
    }


def test_a_table_survives_a_kill_and_only_improves(cli, program, until, tmp_path):
    folder = tmp_path / "circles"
    first = program("table --dimension 2 --counts 2:7 --time 60 --workers 1 --out circles")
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
    monkeypatch.setattr("ballpack.experiments.report.can_plot", lambda notes: False)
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


def test_a_table_of_sums_of_radii(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("ballpack.experiments.report.can_plot", lambda notes: False)
    Path("sums.csv").write_text("container,n,sum\nsquare,3,0.7\ncircle,3,9\n")
    line = "table --sides 1 1 --counts 1:3 --time 0.1 --workers 1 --out sums --method paper"
    status, output, _ = cli(f"{line} --task grow --against sums.csv")
    rows = pd.read_csv("sums/results.csv")
    assert (status, list(rows["count"]), "sum_of_radii" in output) == (0, [1, 2, 3], True)
    assert list(rows.record.fillna(0)) == [0, 0, 0.7]
    assert [ballpack.load(f"sums/{n}.json").radii.sum() for n in (1, 2, 3)] == pytest.approx(
        list(rows.sum_of_radii)
    )
    assert ballpack.report("sums", against="sums/results.csv").rows[2]["verdict"] == "reached"
    assert "another problem" in cli(f"{line} --task grow --margin 0.1")[2]


def open_store(folder, pool=None, **settings):
    spec = SpecMaker("shrink").make(
        make_settings("shrink", {"dimension": 2, "count": 6, **settings})
    )
    return TableStore(folder, spec, pool or Pool(1), Progress(quiet=True))


def test_the_store_keeps_the_better_and_stays_in_order(tmp_path):
    store = open_store(tmp_path)
    for count, size in [(2, 9), (3, 8), (5, 6), (5, 7), (4, 6.5), (6, 5)]:  # The last is invalid.
        store.offer(in_a_row(count, size))
        assert list(sizes(tmp_path).values()) == sorted(sizes(tmp_path).values())
    assert sizes(tmp_path) == pytest.approx({2: 3, 3: 3, 4: 5, 5: 6})
    assert store.packings[4].provenance["stage"] == "trimmed from 5"


def test_every_count_has_an_answer_before_any_search(tmp_path):
    in_a_row(1, 2.155).save(tmp_path / "1.json")
    store = open_store(tmp_path)
    list(store.first_answers(range(1, 46)))
    found = sizes(tmp_path)
    assert list(found) == list(range(1, 46))
    assert list(found.values()) == sorted(found.values())
    assert (found[1], found[2], found[7]) == pytest.approx((1, 2, 3))


def test_ctrl_c_keeps_the_best_of_the_run_under_way(program, until, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import pathlib\n"
        "def counts(count, container_radius, rng):\n"
        "    here = pathlib.Path(__file__).parent\n"
        "    (here / f'start-{len(list(here.glob(\"start-*\")))}').touch()\n"
        "    return rng.normal(0, 1, (count, 2))\n"
    )
    table = program(
        "table --dimension 2 --counts 5:5 --time 600 --workers 1 --out five --method paper "
        "--initializer mine.py:counts"
    )
    until((tmp_path / "start-5").exists)
    table.process.send_signal(signal.SIGINT)
    assert table.finish()[0] == 130
    assert ballpack.load(tmp_path / "five/5.json").ratio == pytest.approx(KNOWN[5])
    assert list(pd.read_csv(tmp_path / "five/results.csv").runs) == [1]


def test_a_table_goes_on_where_a_curve_has_become_other_edges(tmp_path):
    def disc(width, turn):
        angles = np.linspace(0, 2 * np.pi, 400, endpoint=False) + turn
        return np.column_stack([width * np.cos(angles), 9 * np.sin(angles)]).tolist()

    first = open_store(tmp_path, region=disc(9, 0))
    list(first.first_answers(range(1, 2)))
    again = open_store(tmp_path, region=disc(9, 0.005))
    assert list(again.packings) == [1]
    again.write_state()
    with pytest.raises(ballpack.InputError, match="another problem"):
        open_store(tmp_path, region=disc(9.0001, 0.005))


def test_a_file_copied_in_meanwhile_is_never_lost(tmp_path):
    store = open_store(tmp_path)
    store.offer(in_a_row(2, 9))
    in_a_row(2, 3).save(tmp_path / "2.json")
    in_a_row(3, 4, ballpack.make_problem(shape="box", dimension=2)).save(tmp_path / "3.json")
    store.offer(in_a_row(2, 5))
    store.offer(in_a_row(3, 6))
    assert sizes(tmp_path) == {2: 3, 3: 6}
    assert store.packings[2].container.size == 3
    assert ballpack.load(tmp_path / "3.unusable-1.json").container.shape == "box"


def test_every_row_obeys_the_function_at_its_own_count(tmp_path, monkeypatch):
    monkeypatch.setattr("ballpack.experiments.report.can_plot", lambda notes: False)

    def hole(model):
        @model.Constraint(model.spheres)
        def outside(m, i):
            return m.center[i, "x"] ** 2 + m.center[i, "y"] ** 2 >= (8 - len(m.spheres)) ** 2

    table = ballpack.table("2:4", dimension=2, constraints=hole, time=0.5, workers=1, out=tmp_path)
    assert list(table.packings) == [2, 3, 4]
    for count, row in table.packings.items():
        assert np.linalg.norm(row.centers, axis=1).min() >= 8 - count - 1e-9

    four = table.packings[4]
    ballpack.Result.of(four.problem, four.centers[:3]).save(tmp_path / "3.json")
    with Pool(1) as pool:
        assert 3 not in open_store(tmp_path, pool, constraints=hole).packings
    assert (tmp_path / "3.unusable-1.json").exists()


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
    Path("other/results.csv").write_text("count,ratio,seconds,status,file,certificate\n")
    Path("table/table.json").write_text('{"format": "ballpack-table/1"}')
    in_a_row(2, 3).save("table/2.json")
    before = {path: path.read_bytes() for path in tmp_path.glob("*/*")}
    status, _, errors = cli(f"table --out table {flags}")
    assert (status, errors.count("\n")) == (2, 1)
    assert words in errors
    assert {path: path.read_bytes() for path in tmp_path.glob("*/*")} == before
