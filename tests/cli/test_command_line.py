import json
import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import pytest

import ballpack
from ballpack.cli.flags import parse
from ballpack.packing.errors import unknown


@pytest.mark.parametrize(
    ("line", "message"),
    [
        *(
            (f"count --container {size}", "positive, finite")
            for size in ["0", "-1", "-1e-3", "nan", "inf", "-inf", "big"]
        ),
        ("count --container 3 --radius 0", "radius must be"),
        ("count --container 1e300 --radius 1e-100", "limit of 150"),
        ("count --container 150.01", "limit of 150"),
        ("count --container 20 --method paper --pairs all", "limit is 400"),
        ("count", "needs a container"),
        ("count --container 3 --method papre", 'did you mean "paper"'),
        ("count --container 3 --solver cypiopt", 'unknown solver "cypiopt"; did you mean "ipopt"?'),
        ("count --container 3 --initializer gap", 'did you mean "gaps"'),
        ("count --container 3 --initializer nowhere.py:f", "cannot load initializer"),
        ("count --container 3 --solver-option tol", "KEY=VALUE"),
        ("count --container 3 --solver-option mu_strategy=wild", "monotone, adaptive"),
        ("count --container 3 --solver-option tol=-1", "tol"),
        ("count --container 3 --solver pounce --solver-option toll=1", "toll"),
        ("count --container 3 --workers 0", "1 or more"),
        ("count --container 9 --time 900 --out missing/a.json", "folder does not exist"),
        ("count --container 9 --time 900 --out a.jsno", 'did you mean ".json"'),
        ("count --contaner 3", 'did you mean "--container"'),
        ("cuont", 'did you mean "count"'),
        ("shrink --count 2.5", "whole number"),
        ("shrink --count 2500001", "limit of 2,500,000"),
        ("count --sides 4 4 --container 3", "--container does not fit a box"),
        ("count --sides 4 4 --dimension 3", "contradict"),
        ("count --sides 4 four", "a side must be"),
        ("count --sides 4 auto", "every size"),
        ("count --container 3 --core 3", "fills the container"),
        ("count --container 3 --gap -1", "0 or more"),
        ("count --container 9 --dimension 8", "limit of 20,000"),
        ("count --container 3 --columns x,y,z", "--start-from"),
        ("count --container 3 --constraints floor", "FILE.py:FUNCTION"),
        ("count --container 3 --dimension 4 --time 900 --out a.xyz", "4-D"),
        ("count --container 3 --count 4", '"--count"; choose from'),
        ("shrink --count 5 --container 3", "has them all"),
        ("shrink --count 5 --shape cylinder", "one size"),
        ("shrink --count 5 --sides 1 auto", "too thin"),
        ("shrink", "needs a count"),
        ("shrink --radii 3 2 --count 3", "the list has 2"),
        ("shrink --radii 3 2 --radius 1", "keep one"),
        ("shrink --radii 3 -2", "positive"),
        ("shrink --radii 3 two", '"two"'),
        ("shrink --radii 1 1e5", "limit of 10,000"),
        ("shrink --radii 1000000000x1", "limit"),
        ("export --container 3 --out a.nl", "needs a count"),
        ("polish missing.json", "cannot read"),
        ("verify missing.json", "cannot read"),
        ("export --count 3 --out a.lp", ".nl"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(cli, line, message):
    status, output, errors = cli(line)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors


def test_the_summary_and_the_json(cli):
    status, output, _ = cli("count --container 0.3 --radius 0.1 --method paper --target 13")
    assert status == 0
    for words in ("13, the best found", "0.481481", "tight", "the target was reached"):
        assert words in output
    assert "optimal" not in output

    _, output, _ = cli("count --container 2 --json --out a.json")
    assert output == Path("a.json").read_text()
    document = json.loads(output)
    assert (document["format"], document["count"], document["maximum"]) == ("ballpack/4", 2, True)


def test_verify_convert_repair_and_show(cli):
    Path("a.csv").write_text("x,y,z\n0.99999,0,0\n-0.99999,0,0\n")
    sizes = "--radius 1 --container 2.5"
    status, output, _ = cli(f"verify a.csv {sizes} --repair fixed.json")
    assert status == 1
    assert "0 and 1: overlap 2.000e-05" in output
    assert cli("verify fixed.json")[0] == cli(f"verify a.csv {sizes} --tolerance 1e-4")[0] == 0
    assert json.loads(cli(f"verify a.csv {sizes} --json")[1])["worst_pair"] == [0, 1]
    assert "inferred" in cli("verify a.csv")[2]
    assert "invalid" in cli(f"convert a.csv a.pac {sizes}")[2]
    assert cli("verify a.pac")[0] == 1
    assert cli("show fixed.json")[1] == "wrote fixed.html\n"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("--diametre", "--diameter"), ("--tme", "--time"), ("--size", None), (".cvs", ".csv"),
     (".stl", None), (".pdb", None)],
)  # fmt: skip
def test_only_a_near_name_is_suggested(typed, meant):
    known = ["--diameter", "--time", "--sides", ".csv", ".html", ".pdf"]
    remedy = f'did you mean "{meant}"' if meant else "choose from"
    assert remedy in str(unknown("name", typed, known))


def test_a_file_may_follow_a_flag_of_several_words():
    arguments = parse(["polish", "--center", "1", "-2", "3e0", "a.csv", "--sides", "8,8,auto"])
    assert (arguments.file, arguments.center) == ("a.csv", [1, -2, 3])
    assert arguments.sides == [8, 8, "auto"]


def test_help_imports_nothing_heavy():
    code = "import sys, ballpack.cli; print({'numpy', 'pyomo', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("quiet", [False, True])
def test_progress_shows_on_a_terminal(quiet, monkeypatch):
    screen, terminal = pty.openpty()
    with os.fdopen(terminal, "w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        ballpack.shrink(400, time=1, quiet=quiet)
        print("end", file=stream, flush=True)
        shown = os.read(screen, 65536).decode(errors="replace")
    os.close(screen)
    assert bool(re.search(r"%\|.*left  best [89]\.", shown)) != quiet


def test_a_summary_speaks_only_of_what_its_container_has(cli):
    _, output, errors = cli("shrink --count 2 --sides 4 auto --periodic --margin 1 --target 9")
    assert "between circles" in output
    assert "wall" not in output
    assert "--margin has no effect" in errors

    Path("a.wkt").write_text("POLYGON((0 0, 4 0, 0 3, 0 0))")
    _, _, errors = cli("shrink --count 1 --radius 2 --region a.wkt --target 9 --out a.json")
    assert "stops at the scale 18" in errors
    assert "ratio" not in cli("verify a.json")[1]
