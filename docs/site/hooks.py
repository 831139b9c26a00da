"""What the site adds to the Markdown pages: a home page, the API reference and typeset formulas."""

import html
import logging
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

DOCS = Path(__file__).parents[1]
_LINK_OUT_OF_DOCS = re.compile(r"\[([^\]]+)\]\(\.\./([^)#]+)[^)]*\)")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)
_API_NAMES = re.compile(r"<!-- reference: (.*?) -->", re.DOTALL)

log = logging.getLogger("mkdocs.hooks")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Make the README the home page."""
    readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Expand the lists of public names, and name the repository's files, which the site lacks."""

    def named(link: re.Match[str]) -> str:
        text, path = link.groups()
        if not (DOCS.parent / path).exists():
            log.warning("%s links to %s, which does not exist", page.file.src_uri, path)
        return f"`{path}`" if text.strip("`/") == path.strip("/") else f"{text} (`{path}`)"

    def expanded(names: re.Match[str]) -> str:
        heading, _, listed = names[1].partition(":")
        return "\n\n".join([f"## {heading}", *(f"::: hdsense.{name}" for name in listed.split())])

    markdown = markdown.replace("](../README.md", "](index.md")
    return _API_NAMES.sub(expanded, _LINK_OUT_OF_DOCS.sub(named, markdown))


def on_page_content(content: str, page: Page, **_: Any) -> str:
    """Turn TeX into MathML, which browsers typeset with no script and no network."""

    def typeset(formula: re.Match[str]) -> str:
        tag, tex = formula[1], html.unescape(formula[2])
        mathml = convert(tex, display="block" if tag == "div" else "inline")
        if "\\" in mathml:
            log.warning("%s has TeX that cannot be typeset: %s", page.file.src_uri, tex)
        return f'<{tag} class="formula">{mathml}</{tag}>'

    return _FORMULA.sub(typeset, content)
