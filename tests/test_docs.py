"""Runs the code of README.md and docs/, and follows their links."""

import importlib.util
import re
import tomllib

import launch
import pytest
from launch import ROOT

import vem_petsc

pytestmark = pytest.mark.serial

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def blocks(page, language):
    """The line on which each block's text starts, counted from 0, and that text."""
    text = page.read_text()
    return [
        (text.count("\n", 0, found.start(3)), re.sub(rf"(?m)^{found[1]}", "", found[3]))
        for found in FENCE.finditer(text)
        if found[2] == language
    ]


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name)
def test_python_blocks_run(page, tmp_path):
    script = ""
    for line, code in blocks(page, "python"):
        # Blank lines keep the page's line numbers in a traceback.
        script += "\n" * (line - script.count("\n")) + code
    needs_dolfinx = re.search(r"^(import|from) dolfinx\b", script, re.MULTILINE)
    if needs_dolfinx and not importlib.util.find_spec("dolfinx"):
        pytest.skip("DOLFINx is not installed")
    path = tmp_path / f"page_{page.stem}.py"
    path.write_text(script)
    (tmp_path / "empty").mkdir()
    launch.run(1, path, cwd=tmp_path / "empty")


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(text, id=f"{name(page)}:{line}")
        for page in PAGES
        for line, text in blocks(page, "toml")
    ],
)
def test_toml_blocks_parse_and_whole_cases_are_solved(text, tmp_path):
    if {"mesh", "boundary"} <= tomllib.loads(text).keys():
        (tmp_path / "case.toml").write_text(text)
        launch.run(1, "-m", "vem_petsc", "solve", "case.toml", cwd=tmp_path)


def test_the_gallery_shows_every_demo():
    gallery = (ROOT / "docs/gallery.md").read_text()
    shown = set(re.findall(r"demos/(\w+\.py)`\n\n!\[", gallery))
    assert shown == {path.name for path in (ROOT / "demos").glob("*.py")}


def test_the_citation_and_the_changelog_have_this_version():
    assert f"\nversion: {vem_petsc.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"\n## {vem_petsc.__version__}\n" in (ROOT / "CHANGELOG.md").read_text()


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", FENCE.sub("", page.read_text()))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_files_and_headings(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text()))
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#([^)]*)\)", prose):
        assert anchor in anchors(page.parent / (target or page.name)), f"{target}#{anchor}"
