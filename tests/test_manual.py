"""The examples and the manual's code run, and the manual's links lead somewhere."""

import inspect
import pkgutil
import re
import runpy
from importlib import import_module
from pathlib import Path

import pytest

import streamcov as sc

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.slow
@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example_runs(example, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", [str(example)])
    runpy.run_path(str(example), run_name="__main__")
    output = capsys.readouterr().out
    assert re.search(r"\d", output)
    assert not re.search(r"\bnan\b", output)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if python_blocks(page)], ids=lambda path: path.name)
def test_code_in_the_manual_runs(page):
    """The blocks of a page run in order, and carry their own assertions."""
    names = {"__name__": "__main__"}
    for block in python_blocks(page):
        exec(compile(block, str(page), "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_reference_lists_every_public_name():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text(encoding="utf-8")))
    modules = [found.name for found in pkgutil.iter_modules(sc.__path__) if not found.name.startswith("_")]
    public = {
        *modules,
        *(name for module in modules for name in import_module(f"streamcov.{module}").__all__),
    }
    for name in sc.__all__:
        subject = getattr(sc, name)
        public.add(name)
        if subject not in (sc.NotEnoughData, sc.TrackerOptions):
            made_for_users = subject is not sc.Recording  # It comes from `open_recording`.
            public |= {*dir(subject), *(inspect.signature(subject).parameters if made_for_users else ())}
    assert {name for name in public if not name.startswith("_")} - words - set(dir(tuple)) == set()
