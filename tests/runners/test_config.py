import codecs

import pytest

import ballpack
from ballpack import InputError
from ballpack.runners.experiment.plan import make_plan
from ballpack.runners.settings.config import read_config, with_config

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
    jobs = plan(tmp_path, "grid.container = {start = 2.1, stop = 2.4, step = 0.1}").jobs
    assert [job.settings.container for job in jobs] == [2.1, 2.2, 2.3, 2.4]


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
