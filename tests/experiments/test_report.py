"""Reports, on a folder whose runs' histories are written here, so that every figure is known."""

import math
import shutil
import subprocess
from pathlib import Path

import pytest

import ballpack
from ballpack.experiments import inference, markup, plots
from ballpack.experiments.folder import Sheet
from ballpack.experiments.markup import Table
from ballpack.experiments.records import Entry, Records
from ballpack.experiments.runs import ITERATIONS, TIME, Run
from ballpack.experiments.study import read_study
from ballpack.packing.goal import RATIO, SUM_OF_RADII
from ballpack.runners.progress import Progress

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


def write_folder(folder, keys, traces, same_centers=False, **facts):
    folder.mkdir()
    rows = []
    for number, (values, trace) in enumerate(traces.items()):
        labels = dict(zip(keys, values, strict=True))
        if trace is None:
            rows.append(Run(RATIO, labels, "timeout", "no answer").row())
            continue
        height = 0 if same_centers else number * 1e-300
        centers = [[2 * at - (values[0] - 1), height, 0] for at in range(values[0])]
        history = {"seconds": 5.0, "found_after": trace[-1][0], "trace": trace, "iterations": 7}
        history |= {"solves": {"solved": 2, "given up": 0}, "task": "shrink"}
        history |= {"settings": {"method": "paper"} | labels, **facts}
        history["trace_iterations"] = [round(100 * at * at) for at, _ in trace]
        result = ballpack.Result(centers, 1, trace[-1][1], provenance=history)
        result.save(folder / (name := f"shrink-{values[0]}-{number:016x}.json"))
        rows.append(Run.of(RATIO, labels, result, name).row())
    Sheet(folder / "results.csv", Progress(quiet=True)).write(rows)
    return folder


@pytest.fixture
def folder(tmp_path):
    return write_folder(tmp_path / "out", ("count", "initializer", "seed"), TRACES)


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("ballpack.experiments.report.can_plot", lambda notes: False)


def lines_of(table, *names):
    """Those columns of each line. A name that ends in "~" is the interval after its column."""
    places = [table[0].index(name.rstrip("~")) + name.endswith("~") for name in names]
    return [[line[at] for at in places] for line in table[1:]]


def study(folder, records=None):
    made = read_study(folder)
    made.set_targets(records, 1e-6)
    return made


def test_the_summary_counts_misses_and_failures(folder, no_plots):
    report = ballpack.report(folder)
    assert [row["time_to_target"] for row in report.rows] == [1, 4, 2, None, 0.5, None, 0.25, 2]
    names = ("ok", "median ratio", "median ratio~", "reached", "reached~", "median s to target")
    assert lines_of(report.tables[0], *names, "median s to target~")[:2] == [
        ["2/2", "2", "[2, 2]", "2/2", "[16%, 100%]", "2.50", "[1.00, 4.00]"],
        ["2/2", "2.1", "[2, 2.2]", "1/2", "[1%, 99%]", "", "[2.00, ∞]"],
    ]
    names = ("initializer", "reached", "median s to target", "median iterations to target")
    assert lines_of(report.tables[1], *names, "solves", "iterations") == [
        ["random", "3/4", "2.50", "850", "6", "21"],
        [ODD, "3/4", "2.00", "400", "8", "28"],
    ]
    assert "1 timeout" in report.notes[0]
    assert ballpack.report(folder, tolerance=0.2).rows[3]["time_to_target"] == 1


def test_the_plots_draw_those_figures(folder):
    made = study(folder)
    assert made.performance_ratios(TIME) == {
        ("random",): [1, 1, 2, math.inf],
        (ODD,): [2, math.inf, 1, 1],
    }
    assert made.performance_ratios(ITERATIONS)[(ODD,)] == [4, math.inf, 1, 1]
    figures = dict(plots.study_figures(made))
    profile = figures["profile"].axes[0].lines[0].get_xydata()
    assert profile[1:4].tolist() == [[1, 0.25], [1, 0.5], [2, 0.75]]
    assert figures["time-to-target"].axes[0].lines[0].get_xdata()[1:4].tolist() == [0.5, 1, 4]
    squares = [text.get_text() for text in figures["success"].axes[0].texts]
    assert squares == ["2/2", "1/2", "1/2", "2/2", "3/4", "3/4"]
    curve = figures["convergence"].axes[0].lines[0].get_xydata()
    assert curve[:3].tolist() == [[0.1, 50], [1, 25], [4, 0]]
    answer = figures["answer"].axes[0]
    assert answer.lines[1].get_ydata() == pytest.approx([2.1, 3.3])
    assert answer.collections[1].get_segments()[0][:, 1] == pytest.approx([2, 2.2])


def test_a_report_writes_every_plot_and_touches_no_result(cli, folder):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    Path("records.csv").write_text("n,ratio\n2,2\n3,3\n")
    status, output, _ = cli("report out --format svg --against records.csv --out paper")
    assert status == 0
    assert "10.0000" in output
    assert {path.stem for path in Path("paper").glob("*.svg")} == {
        *("quality", "answer", "time", "gap"),
        *("convergence", "time-to-target", "success", "profile", "profile-iterations"),
    }
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    assert r"=a\_b\|\$\\x\$ &amp; &lt;i&gt;50%.py:f" in Path("paper/summary.md").read_text()
    escaped = r"=a\_b\textbar{}\$\textbackslash{}x\$ \& \textless{}i\textgreater{}50\%.py:f"
    assert escaped in Path("paper/summary.tex").read_text()


def test_text_cannot_break_a_row():
    lines = [["name", "gap"], ["[a]\n--b*", "-0.5"]]
    assert r"{[}a{]} -{}-b{*} & $-$0.5 \\" in markup.latex([Table("", 1, lines)], [])
    assert r"| \[a\] --b\* | -0.5 |" in markup.markdown("", [Table("", 1, lines)], [])


def test_latex_is_written_in_ascii():
    text = markup.latex([Table("", 1, [["name"], ["λ-ΔΡς µm² Müller 線"]])], ["ρ/r"])
    assert r"$\lambda$-$\Delta$$P$$\varsigma$ $\mu$m$^2$ M\"{u}ller (U+7DDA)" in text
    assert text.isascii()


def test_a_spreadsheet_that_splits_at_semicolons_keeps_a_cell_whole(folder):
    assert ',"0 given up; 2 solved",' in (folder / "results.csv").read_text("utf-8")


def test_no_setting_is_taken_for_a_computed_figure(tmp_path):
    traces = {(2, 0.25, 0.5): [(1.0, 2.2)], (3, 0.25, 0.5): [(1.0, 3.3)]}
    folder = write_folder(tmp_path / "out", ("count", "gap", "density"), traces)
    made = study(folder)
    assert "gap" not in dict(plots.study_figures(made))
    (tmp_path / "records.csv").write_text("n,ratio\n2,2\n")
    row = study(folder, Records.read(tmp_path / "records.csv")).runs[0].row()
    assert (row["gap"], row["result_gap"]) == (0.25, pytest.approx(10))


def test_every_run_counts_once(tmp_path, no_plots):
    ratios = {1: 2.5, 2: 3.0, 3: 2.5}
    traces = {(2, seed): [(0.1 * seed, ratio)] for seed, ratio in ratios.items()}
    report = ballpack.report(write_folder(tmp_path / "out", ("count", "seed"), traces, True))
    assert lines_of(report.tables[0], "ok", "median ratio", "reached") == [["3/3", "2.5", "2/3"]]


def test_seeds_that_made_no_difference_are_named(tmp_path, no_plots):
    traces = {(2, seed): [(0.1 * seed, 2.0)] for seed in (1, 2, 3)}
    report = ballpack.report(write_folder(tmp_path / "out", ("count", "seed"), traces, True))
    assert "In 1 of 1 settings, every seed took the same steps" in report.notes[0]


def test_intervals_are_those_of_the_textbooks():
    assert inference.median(range(1, 21)) == (10.5, 6, 15)
    assert inference.median([1, 2, math.inf]) == (2, 1, math.inf)
    assert inference.rate_interval(0, 10)[1] == pytest.approx(1 - 0.025**0.1)
    assert inference.holm([0.04, 0.01, 0.03, 0.5]) == pytest.approx([0.09, 0.04, 0.09, 0.5])


def test_a_paired_test_has_one_pair_for_each_problem_and_seed(tmp_path, no_plots):
    keys, traces = ("count", "initializer", "solver", "seed"), {}
    for seed in range(1, 9):
        for solver, slowness in [("ipopt", 1), ("slsqp", 1 + (-1) ** seed / 10)]:
            traces[2, "gaps", solver, seed] = [(slowness * 0.5, 2.0)]
            traces[2, "random", solver, seed] = [(slowness * (0.6 + seed / 10), 2.0)]
    tests = ballpack.report(write_folder(tmp_path / "out", keys, traces)).tables[-1]
    lines = lines_of(tests, "first", "measure", "first better", "second better", "tied", "p")
    assert lines[0] == ["gaps", "ratio", "0", "0", "8", ""]
    assert lines[1] == ["gaps", "time to target", "8", "0", "0", f"{2 / 2**8:.2g}"]
    assert lines[4][:5] == ["ipopt", "time to target", "4", "4", "0"]
    assert lines_of(tests, "Holm's p")[1] == [f"{4 * 2 / 2**8:.2g}"]


def test_a_seed_that_repeats_another_is_no_new_pair_but_for_the_time(tmp_path, no_plots):
    ratios = {"gaps": 3.0, "lattice": 3.5}
    traces = {
        (count, name, seed): [(0.1 * seed, ratio)]
        for count in (2, 3)
        for name, ratio in ratios.items()
        for seed in (1, 2, 3, 4)
    }
    folder = write_folder(tmp_path / "out", ("count", "initializer", "seed"), traces, True)
    lines = lines_of(ballpack.report(folder).tables[-1], "measure", "first better")
    assert lines[:2] == [["ratio", "2"], ["time to target", "8"]]


@pytest.mark.parametrize(
    ("key", "values", "facts", "cause"),
    [
        ("solver", ("ipopt", "slsqp"), {"solves": {}}, 'only with method = "paper"'),
        (
            "solver_options.ipopt.max_iter",
            (500, 900),
            {},
            "with ipopt max_iter 900 are left",
        ),
    ],
)
def test_rivals_that_never_differed_are_not_compared(tmp_path, key, values, facts, cause):
    traces = {(n, v, seed): [(0.1 * seed, 4.0)] for n in (2, 3) for v in values for seed in (1, 2)}
    folder = write_folder(tmp_path / "out", ("count", key, "seed"), traces, not facts, **facts)
    report = ballpack.report(folder, format="svg")
    assert cause in report.notes[0]
    assert len(report.rows) == 8
    (table,) = report.tables
    assert [line[:2] for line in table] == [["count", "ok"], ["2", "2/2"], ["3", "2/2"]]
    assert not [path for path in report.plots if "profile" in path.name]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs pdflatex")
def test_the_latex_fits_a_page_of_the_plain_article_class(folder, no_plots):
    ballpack.report(folder)
    (folder / "paper.tex").write_text(
        r"\documentclass{article}\begin{document}\input{summary}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    assert "Overfull" not in (folder / "paper.log").read_text("latin-1")


@pytest.mark.parametrize("name", ["summary.md", "summary.tex", "time.png"])
def test_a_report_replaces_no_file_of_the_users(cli, folder, name):
    Path("paper").mkdir()
    Path("paper", name).write_text("# Mine\n")
    status, _, errors = cli("report out --out paper")
    assert (status, f"{name} is not as ballpack writes it" in errors) == (2, True)
    assert [path.read_text() for path in Path("paper").iterdir()] == ["# Mine\n"]


def test_one_definition_of_reached():
    ratio, total = Entry(2.0, 1e-9), Entry.of_sum(2.635, 1e-3)
    verdicts = [ratio.verdict(2 + change) for change in (-3e-9, -1e-9, 1e-9, 3e-9)]
    assert verdicts == ["beaten", "reached", "reached", "missed"]
    verdicts = [total.verdict(2.635 + change) for change in (1.1e-3, 9e-4, -9e-10, -2e-9)]
    assert verdicts == ["beaten", "reached", "reached", "missed"]


def test_sums_of_radii_are_matched_by_container_and_scaled(tmp_path):
    (tmp_path / "sums.csv").write_text(
        "container,n,sum,precision\nsquare,1,0.5,1e-10\ncircle,1,1,1e-5\n"
        "rectangle-perimeter-4,1,0.5,1e-3\ntriangle,1,0.25,1e-3\nsqare,2,0.5,1e-3\n"
    )
    records = Records.read(tmp_path / "sums.csv", SUM_OF_RADII)

    def record(**container):
        problem = ballpack.make_problem(dimension=2, **container)
        return records.entry(ballpack.Packing.of(problem, [[0, 0]]))

    assert record(sides=[6, 6]).value == 3
    assert record(container=4).value == 4
    assert record(sides=[6, 10]).value == 4
    assert record(container=4, core=1) is None
    assert record(region=[[0, 0], [8, 0], [4, 48**0.5]]).value == pytest.approx(2)
    assert record(region=[[0, 0], [8, 0], [4, 7]]) is None
    assert '"sqare" are not used' in next(records.remarks([0.0]))


def test_an_old_folder_says_what_it_lacks(tmp_path):
    old = shutil.copytree(Path(__file__).parents[1] / "released/2b3612c/experiment", tmp_path / "a")
    report = ballpack.report(old, format="pdf")
    assert "8 of 8 results are from a version that kept no trace" in report.notes[0]
    assert {"profile", "convergence"} & {path.stem for path in report.plots} == {"profile"}
    assert {path.read_bytes()[:4] for path in report.plots} == {b"%PDF"}
    assert lines_of(report.tables[0], "reached")[4:] == [["0/1"], ["0/1"], ["1/1"], ["1/1"]]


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
    assert Records.read(tmp_path / "records.csv").entries == {("", 3): Entry(2.5, 1e-9)}


def test_records_for_counts_and_for_unequal_spheres(tmp_path):
    (tmp_path / "records.csv").write_text("n,ratio\n2,3\n3,5\n5,9\n")
    records = Records.read(tmp_path / "records.csv")
    assert [records.most_within(ratio) for ratio in (2.9, 3, 4.9, 6)] == [None, 2, 2, None]
    problem = ballpack.make_problem(container=3, radii=[1, 2], dimension=2)
    packing = ballpack.Packing.of(problem, [[-2, 0], [1, 0]])
    assert records.fitted([packing]).entry(packing).value == packing.ratio == 1.5


@pytest.mark.parametrize(
    ("line", "records", "words"),
    [
        ("report nowhere", "", "is no folder"),
        ("report .", "", "holds no experiment"),
        ("report out --format jpg", "", "plot format"),
        ("report out --tolerance 5", "", "a share below 1"),
        ("report out --against r.csv", "2,2.0\n", "header with the columns n and ratio"),
        ("report out --against r.csv", "n,ratio\n2,two\n", 'r.csv: line 2: "two" is not a number'),
        ("report out --against r.csv", "n,ratio\n2,2,15\n", "line 2: expected 2 values"),
        ("report out --against r.csv", "n,ratio\n2,-2\n", "must be positive"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(cli, folder, line, records, words):
    Path("r.csv").write_text(records)
    status, _, errors = cli(line)
    assert (status, errors.count("\n")) == (2, 1)
    assert words in errors
    assert not (folder / "summary.md").exists()


def test_runs_that_pick_are_judged_by_their_density(tmp_path):
    settings = {"sides": [4.1, 2.1], "radii": [0.2, 0.2, 1.5, 1, 1], "starts": 1}
    ballpack.run(
        {"out": tmp_path, "grid": {"pick": [True, False]}, "settings": settings}, workers=1
    )
    header, *rows = ballpack.report(tmp_path).tables[0]
    assert "best density" in header
    assert [(row[0], row[header.index("reached")]) for row in rows] == [
        ("True", "1/1"),
        ("False", "1/1"),
    ]
