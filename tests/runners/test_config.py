import codecs

import pytest

import ballpack
from ballpack import InputError
from ballpack.experiments.plan import make_plan
from ballpack.runners.statement import state
from ballpack.runners.stating.config import read_config, with_config
from ballpack.runners.stating.settings import make_settings

CLEAN = """# Größe
task = "count"
[grid]
container = [2, 2.5]
solver = ["ipopt"]
[solver_options.ipopt]
max_iter = 5
"""


def plan(tmp_path, data):
    path = tmp_path / "trial.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return make_plan(read_config(path))


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("ipopt", "IPOPT"),
        CLEAN.replace('["ipopt"]', '"ipopt"'),
        CLEAN.replace("[2, 2.5]", "{start = 2, stop = 2.5, step = 0.5}"),
    ],
)
def test_configs_as_people_save_them(tmp_path, saved):
    assert plan(tmp_path, saved) == plan(tmp_path, CLEAN)


def test_a_range_lands_on_its_decimals(tmp_path):
    runs = plan(tmp_path, "grid.container = {start = 2.1, stop = 2.4, step = 0.1}").runs
    assert [spec.settings.container for spec in runs] == [2.1, 2.2, 2.3, 2.4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[gird]", 'unknown key "gird"; did you mean "grid"'),
        ("[grid]\ncontainr = 3", 'grid.containr: .* did you mean "container"'),
        ("[grid]\ncontainer = 3\n[settings]\nstarts = 'ten'", "settings.starts: .*whole number"),
        ("[grid]\ncontainer = 3\nsolver = 'cypiopt'", 'did you mean "ipopt"'),
        ("[grid]\ncontainer = [3, 151]", "limit of 150"),
        ("[grid]\ncontainer = []", "empty"),
        ("[grid]\nseed = 1", "needs container"),
        ("[grid]\ncontainer = 3\nseed = {start = 0, stop = 1e18}", "limit of 100,000"),
        ("[grid]\ncount = {start=1, stop=400}\nseed = {start=1, stop=400}", "160,000 runs"),
        ("[solver_options]\nmax_iter = 1", r"\[solver_options.ipopt\]"),
        ("task = ", "not valid TOML"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(tmp_path, text, message):
    with pytest.raises(InputError, match=f"trial.toml: .*{message}"):
        plan(tmp_path, text)


def test_flags_override_the_config(tmp_path):
    path = tmp_path / "one.toml"
    path.write_text(
        'out = "a.json"\n[settings]\ncontainer = 1\nseed = 3\n[solver_options.ipopt]\ntol = 1'
    )
    values = with_config("count", path, {"seed": 4, "solver_options": {"max_iter": 2}})
    assert (values["seed"], values["solver_options"]) == (4, {"tol": 1, "max_iter": 2})
    assert ballpack.count(2, config=path).count == ballpack.load(tmp_path / "a.json").count == 2


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ({}, ("a box of sides 8 × 8 × auto", [1.5, 1.5, 2.5])),
        ({"diameter": 1, "count": 2}, ("a box of sides 8 × 8 × auto", [0.5, 0.5])),
        ({"height": 9, "radii": "1 2"}, ("a cylinder of radius auto and height 9", [1, 2])),
        ({"shape": "ball"}, ("a container of radius auto", [1.5, 1.5, 2.5])),
    ],
)
@pytest.mark.parametrize("radii", ['"2x1.5 2.5"', "[1.5, 1.5, 2.5]", '"sizes.csv"'])
def test_a_flag_overrides_another_way_to_say_the_same(tmp_path, radii, flags, expected):
    (tmp_path / "sizes.csv").write_text("radius,quantity\n1.5,2\n2.5,1\n")
    (tmp_path / "one.toml").write_text(f'shape = "box"\nsides = [8, 8, "auto"]\nradii = {radii}')
    values = with_config("shrink", tmp_path / "one.toml", flags)
    task = state("shrink", make_settings("shrink", values))
    assert (str(task.problem.container), task.problem.radii(task.count).tolist()) == expected


@pytest.mark.parametrize("path", ["results\\new.json", "C:\\Users\\a.json"])
def test_a_backslash_in_a_path_is_refused_with_the_remedy(tmp_path, path):
    (tmp_path / "one.toml").write_text(f'container = 1\nout = "{path}"')
    with pytest.raises(InputError, match="single quotes"):
        ballpack.count(config=tmp_path / "one.toml")


def test_fill_takes_a_config_though_it_has_no_solver(tmp_path):
    (path := tmp_path / "bed.toml").write_text("sides = [10, 10]\ndensity = 0.6\nperiodic = true\n")
    assert ballpack.fill(config=path, porosity=0.75, quiet=True).count == 8
    with pytest.raises(InputError, match='"density" is no setting of count, only of fill'):
        ballpack.count(config=path)
