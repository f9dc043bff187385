"""Hooks for MkDocs, so that pages written for GitHub make the site unchanged."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parent.parent
_PAGES_AT_THE_ROOT = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_CODE = re.compile(r"`[^`]*`")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the pages at the project's root, and the files that pages link to."""
    for name, page in _PAGES_AT_THE_ROOT.items():
        text = (ROOT / name).read_text(encoding="utf-8")
        files.append(File.generated(config, page, content=text.replace("](docs/", "](")))
    for path in [ROOT / "LICENSE", *ROOT.glob("models/*.toml"), *ROOT.glob("scenarios/*.toml")]:
        name = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, name, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """On the site, the root and docs/ are one folder."""
    markdown = markdown.replace("](../", "](")
    # In a table's code, GitHub needs a bar escaped, and Python-Markdown would show the backslash.
    markdown = re.sub(r"(?m)^\|.*", lambda row: _CODE.sub(_unescaped, row[0]), markdown)
    for name, page in _PAGES_AT_THE_ROOT.items():
        markdown = markdown.replace(f"]({name}", f"]({page}")
    return markdown


def _unescaped(code: re.Match[str]) -> str:
    return code[0].replace("\\|", "|")


def on_page_content(content: str, **_: object) -> str:
    """Formulas become MathML, which browsers draw with no script or font from elsewhere."""
    return _FORMULA.sub(
        lambda m: convert(html.unescape(m[2]), display="block" if m[1] == "div" else "inline"),
        content,
    )
