"""Reports, on a folder whose runs' histories are written here, so that every figure is known."""

import math
import shutil
from pathlib import Path

import pytest

import ballpack
from ballpack.runners.experiment.rows import blank_row, result_row, write_rows
from ballpack.runners.report import convergence, markup, races, sizes
from ballpack.runners.report.records import Records
from ballpack.runners.report.study import Study
from ballpack.runners.report.targets import performance_ratios, with_targets

ODD = r"=a_b|$\x$ & <i>50%.py:f"
# By count, initializer and seed: the best ratio against the seconds.
TRACES = {
    (2, "random", 1): [(0.1, 3.0), (1.0, 2.0)],
    (2, "random", 2): [(0.1, 3.0), (4.0, 2.0)],
    (2, ODD, 1): [(0.1, 3.0), (2.0, 2.000001), (3.0, 2.0)],
    (2, ODD, 2): [(0.1, 3.0), (1.0, 2.2)],
    (3, "random", 1): [(0.1, 4.0), (0.5, 3.3)],
    (3, "random", 2): None,
    (3, ODD, 1): [(0.1, 4.0), (0.25, 3.3)],
    (3, ODD, 2): [(0.1, 4.0), (2.0, 3.3)],
}


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "out").mkdir()
    rows = []
    for number, (values, trace) in enumerate(TRACES.items()):
        labels = dict(zip(("count", "initializer", "seed"), values, strict=True))
        if trace is None:
            rows.append(blank_row(labels, "timeout", "no answer"))
            continue
        centers = [[2 * at - (values[0] - 1), 0, 0] for at in range(values[0])]
        history = {"seconds": 5.0, "found_after": trace[-1][0], "trace": trace, "iterations": 7}
        history |= {"solves": {"solved": 2}, "settings": labels}
        result = ballpack.Result(centers, 1, trace[-1][1], history)
        result.save(folder / (name := f"shrink-{values[0]}-{number:016x}.json"))
        rows.append(result_row(labels, result, name))
    write_rows(folder / "results.csv", rows)
    return folder


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("ballpack.runners.report.writing._plots", lambda *_: [])


def study(folder, records=None):
    return with_targets(Study.read(folder), records, 1e-6)


def test_the_summary_counts_misses_and_failures(folder, no_plots):
    report = ballpack.report(folder)
    assert [row["time_to_target"] for row in report.rows] == [1, 4, 2, None, 0.5, None, 0.25, 2]
    assert report.tables[0][1:3] == [
        ["2", "random", "2/2", "2", "2", "5.00", "2/2", "2.50"],
        ["2", ODD, "2/2", "2", "2.1", "5.00", "1/2", ""],
    ]
    assert report.tables[1][1:] == [
        ["random", "3/4", "2.50", "6", "21"],
        [ODD, "3/4", "2.00", "8", "28"],
    ]
    assert "1 timeout" in report.notes[0]
    assert ballpack.report(folder, tolerance=0.2).rows[3]["time_to_target"] == 1


def test_the_plots_draw_those_figures(folder):
    made = study(folder)
    assert performance_ratios(made) == {
        "initializer random": [1, 1, 2, math.inf],
        f"initializer {ODD}": [2, math.inf, 1, 1],
    }
    profile = races.profile(made).axes[0].lines[0].get_xydata()
    assert profile[1:4].tolist() == [[1, 0.25], [1, 0.5], [2, 0.75]]
    assert races.time_to_target(made).axes[0].lines[0].get_xdata()[1:4].tolist() == [0.5, 1, 4]
    squares = [text.get_text() for text in races.success(made).axes[0].texts]
    assert squares == ["2/2", "1/2", "3/4", "1/2", "2/2", "3/4"]
    curve = convergence.convergence(made).axes[0].lines[0].get_xydata()
    assert curve[:3].tolist() == [[0.1, 50], [1, 25], [4, 0]]
    assert sizes.answer(made).axes[0].lines[1].get_ydata() == pytest.approx([2.1, 3.3])


def test_a_report_writes_every_plot_and_touches_no_result(cli, folder):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    Path("records.csv").write_text("n,ratio\n2,2\n3,3\n")
    status, output, _ = cli("report out --format svg --against records.csv --out paper")
    assert status == 0
    assert "10.0000" in output
    assert {path.stem for path in Path("paper").glob("*.svg")} == {
        *("quality", "answer", "time", "gap"),
        *("convergence", "time-to-target", "success", "profile"),
    }
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    assert r"=a\_b\|\$\\x\$ &amp; &lt;i&gt;50%.py:f" in Path("paper/summary.md").read_text()
    escaped = r"=a\_b\textbar{}\$\textbackslash{}x\$ \& \textless{}i\textgreater{}50\%.py:f"
    assert escaped in Path("paper/summary.tex").read_text()


def test_text_cannot_break_a_row():
    lines = [["name", "gap"], ["[a]\n--b*", "-0.5"]]
    assert r"{[}a{]} -{}-b{*} & $-$0.5 \\" in markup.latex([lines], [])
    assert r"| \[a\] --b\* | -0.5 |" in markup.markdown("", [lines], [])


def test_an_old_folder_says_what_it_lacks(tmp_path):
    old = shutil.copytree(Path(__file__).parents[1] / "released/2b3612c/experiment", tmp_path / "a")
    report = ballpack.report(old, format="pdf")
    assert "8 of 8 results are from a version that kept no trace" in report.notes[0]
    assert {"profile", "convergence"} & {path.stem for path in report.plots} == {"profile"}
    assert {path.read_bytes()[:4] for path in report.plots} == {b"%PDF"}
    assert [line[-2] for line in report.tables[0][5:]] == ["0/1", "0/1", "1/1", "1/1"]


def test_missing_files_are_named(folder, no_plots):
    next(folder.glob("shrink-2-*0.json")).write_text("{")
    assert "1 of 8 runs are pending" in ballpack.report(folder).notes[0]
    (folder / "results.csv").unlink()
    report = ballpack.report(folder)
    assert "no results.csv" in report.notes[0]
    assert (report.tables[0][0][:2], len(report.rows)) == (["count", "initializer"], 6)


@pytest.mark.parametrize(
    "text",
    [
        "n,ratio,tolerance,source\n3,2.5,1e-9,a\n3,2.6,1e-9,b\n",
        "\ufeffBest known\r\nRatio;N\r\n2,5;3\r\n;;\r\n",
        "# n ratio\n3 2.5\n",
        'count\tsource\tratio\n3\t"Lai, 2023"\t2.5\n4\tnone\t\n',
    ],
)
def test_records_as_people_save_them(tmp_path, text):
    (tmp_path / "records.csv").write_text(text, "utf-8")
    assert Records.read(tmp_path / "records.csv").entries == {3: (2.5, 1e-9)}


def test_records_for_counts_and_for_unequal_spheres(tmp_path):
    (tmp_path / "records.csv").write_text("n,ratio\n2,3\n3,5\n5,9\n")
    records = Records.read(tmp_path / "records.csv")
    assert [records.most_within(ratio) for ratio in (2.9, 3, 4.9, 6)] == [None, 2, 2, None]
    problem = ballpack.make_problem(container=3, radii=[1, 2], dimension=2)
    packing = ballpack.Packing.of(problem, [[-2, 0], [1, 0]])
    assert records.fitted([packing]).entry(packing).ratio == packing.ratio == 1.5


@pytest.mark.parametrize(
    ("line", "records", "words"),
    [
        ("report nowhere", "", "is no folder"),
        ("report .", "", "holds no experiment"),
        ("report out --format jpg", "", "plot format"),
        ("report out --tolerance 5", "", "a share below 1"),
        ("report out --against r.csv", "2,2.0\n", "header with the columns n and ratio"),
        ("report out --against r.csv", "n,ratio\n2,two\n", 'r.csv: line 2: "two" is not a number'),
        ("report out --against r.csv", "n,ratio\n2,2,15\n", "line 2: it has 3 values under 2"),
        ("report out --against r.csv", "n,ratio\n2,-2\n", "must be positive"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(cli, folder, line, records, words):
    Path("r.csv").write_text(records)
    status, _, errors = cli(line)
    assert (status, errors.count("\n")) == (2, 1)
    assert words in errors
    assert not (folder / "summary.md").exists()
