"""Make the site from the Markdown as the repository shows it, with the README as its front page.

The reference of settings and plugins is filled in from the code.
"""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

from core.cli.reference import all_topics, as_markdown

ROOT = Path(__file__).parents[1]
LINK = re.compile(r"(!?)\[([^\]]*)\]\((?!https?:|#)([^)]+)\)")


def on_files(files: Any, config: Any) -> None:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point links to and from the README at the site. The site has no source code to link to."""
    own = page.file.src_uri
    if own == "reference.md":
        markdown += "\n" + as_markdown(all_topics())
    folder = "" if own == "index.md" else posixpath.dirname(f"docs/{own}")

    def moved(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(folder, link[3]))
        target = re.sub(r"^README\.md", "docs/index.md", target)
        if not target.startswith("docs/"):
            return link[2]
        return f"{link[1]}[{link[2]}]({posixpath.relpath(target, folder or 'docs')})"

    return LINK.sub(moved, markdown)
