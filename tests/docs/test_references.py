"""Everything that the manual points to exists: pages, headings, images, files and flags."""

import re
from urllib.parse import unquote, urlsplit

import pytest

from tests.release.doors import ROOT, commands
from tests.support.manual import PAGES, README, TUTORIAL, anchors, blocks, code_spans, links, prose

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def targets(page):
    """The file and anchor of each link within the project."""
    for link in map(urlsplit, links(page)):
        if not link.scheme:
            yield (page.parent / link.path).resolve() if link.path else page, unquote(link.fragment)


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    for file, anchor in targets(page):
        assert file.exists(), file
        assert not anchor or anchor in anchors(file), f"{file.name}#{anchor}"


def test_the_readme_lists_every_page_and_every_image_is_shown():
    assert set(ROOT.glob("docs/*.md")) <= {file for file, _ in targets(README)}
    assert set(ROOT.glob("docs/images/*")) <= {file for page in PAGES for file, _ in targets(page)}


@each_page
def test_named_source_files_exist(page):
    bases = (ROOT, ROOT / "ddhmm_core", page.parent)
    for name in code_spans(page):
        if re.fullmatch(r"[\w/]+\.(py|ipynb)|\w[\w/]*/", name):
            assert any((base / name).exists() for base in bases), name
    for module in re.findall(r"python -m ((?:benchmarks|docs)\.[a-z_.]+)", prose(page)):
        path = ROOT.joinpath(*module.split("."))
        assert path.is_dir() or path.with_suffix(".py").exists(), module


@each_page
def test_commands_have_the_flags_that_they_are_given(page):
    known = commands()
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    for text in lines + code_spans(page):
        if found := re.match(r"ddhmm ([a-z-]+)", text):
            assert set(re.findall(r"--[a-z-]+", text)) <= set(known[found[1]]["flags"]), text


@pytest.mark.parametrize("page", [README, TUTORIAL], ids=["readme", "tutorial"])
def test_the_controls_in_bold_are_in_the_dashboard(page):
    files = (ROOT / "ddhmm_core" / "ui").rglob("*.py")
    source = "".join(file.read_text(encoding="utf-8") for file in files)
    labels = re.findall(r"\*\*(.+?)\*\*", prose(page).partition("## Manual")[0])
    assert labels
    assert [label for label in labels if f'"{label}' not in source] == []
