"""Every code sample in the docs and docstrings, and every example, runs."""

import doctest
import inspect
import re
import runpy
import shutil
from pathlib import Path

import pytest

import fastswarm as fs
from fastswarm.cli import main
from tests.project.test_structure import PUBLIC

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SAMPLE = re.compile(r"(?<!<!-- not run -->\n)```python\n(.*?)```", re.DOTALL)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def name_of(path):
    return path.name


@pytest.mark.parametrize(
    "page", [page for page in PAGES if SAMPLE.search(page.read_text("utf-8"))], ids=name_of
)
def test_a_pages_samples_run(page):
    script = Path("samples.py")
    script.write_text("\n".join(SAMPLE.findall(page.read_text("utf-8"))), "utf-8")
    assert runpy.run_path(str(script), run_name="__main__")["fs"] is fs


def leads_somewhere(page, link):
    file, _, anchor = link.partition("#")
    target = page.parent / file if file else page
    if not (anchor and target.exists()):
        return target.exists()
    headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
    return anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)]+)", page.read_text("utf-8"))
    assert [link for link in links if not leads_somewhere(page, link)] == []


def test_the_demos_swarm_reaches_the_proved_optimum():
    demo = runpy.run_path("examples/feed_mill.py")
    assert demo["swarm"].status == demo["exact"].status == "optimal"
    assert demo["swarm"].fun == pytest.approx(demo["exact"].fun)


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.*")), ids=name_of)
def test_an_example_runs(example, capsys):
    file = f"examples/{example.name}"
    if example.suffix == ".py":
        runpy.run_path(file, run_name="__main__")
    else:
        assert (
            main(["sweep", file, "--out", "out"] if example.suffix == ".toml" else ["solve", file])
            == 0
        )
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    "name", [name for name, public in PUBLIC.items() if ">>>" in public.__doc__]
)
def test_a_docstrings_example_is_right(name):
    public = PUBLIC[name]
    scope = vars(inspect.getmodule(public)) | {"fs": fs}
    sample = doctest.DocTestParser().get_doctest(public.__doc__, scope, name, None, 0)
    assert doctest.DocTestRunner().run(sample).failed == 0
