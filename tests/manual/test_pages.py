import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "course/README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    text = (ROOT / page).read_text("utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_python_examples_run(page, tmp_path):
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    run = subprocess.run([sys.executable, "example.py"], cwd=tmp_path, capture_output=True)
    assert (run.returncode, run.stderr) == (0, b"")


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/guides/*.md"))], ids=lambda page: page.name
)
def test_the_commands_of_the_guides_run(cli, tmp_path, page):
    """Searches get one start in place of their time."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    example = tmp_path / "examples/comparison.toml"  # One value of each list of numbers will do.
    example.write_text(re.sub(r"\[([\d.]+), .*\]", r"\1", example.read_text("utf-8")), "utf-8")
    for name, config in zip(
        re.findall(r"as `(\S+\.toml)`", page.read_text("utf-8")), blocks(page, "toml"), strict=False
    ):
        (tmp_path / name).write_text(config, "utf-8")
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    assert any(line.startswith("ballpack ") for line in lines)
    for program, *words in filter(None, (shlex.split(line, comments=True) for line in lines)):
        if program == "printf":
            (tmp_path / words[2]).write_text(words[0].replace("\\n", "\n"), "utf-8")
        elif program == "ballpack":
            line = " ".join(words)
            line = line if words[0] == "fill" else re.sub(r"--time \S+", "--starts 1", line)
            assert cli(line)[0] == 0, line


def test_the_example_experiment_is_valid(cli, tmp_path):
    (tmp_path / "ratios.toml").write_text(blocks("docs/experiments.md", "toml")[0], "utf-8")
    status, output, _ = cli("run ratios.toml --dry-run")
    assert status == 0
    assert "12 runs" in output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"]+)', page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
