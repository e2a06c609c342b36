"""The manual's pages, parsed as Markdown."""

import re

from markdown_it import MarkdownIt

from tests.release.doors import ROOT

README, TUTORIAL = ROOT / "README.md", ROOT / "docs" / "tutorial.md"
PAGES = [README, ROOT / "sample_data" / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def _tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def _inline(page):
    return [child for token in _tokens(page) for child in token.children or ()]


def blocks(page, language):
    """The text of each fenced block in that language."""
    return [t.content for t in _tokens(page) if t.type == "fence" and t.info == language]


def code_spans(page):
    return [token.content for token in _inline(page) if token.type == "code_inline"]


def links(page):
    """The targets of links and images."""
    found = (token.attrGet("href") or token.attrGet("src") for token in _inline(page))
    return [target for target in found if target]


def anchors(page):
    """The headings' anchors, as GitHub makes them."""
    tokens = _tokens(page)
    titles = (tokens[i + 1].content for i, t in enumerate(tokens) if t.type == "heading_open")
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def prose(page):
    """The page's source on one line."""
    return " ".join(page.read_text(encoding="utf-8").split())
