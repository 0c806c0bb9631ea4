"""For MkDocs: brings the README, the changelog and the notebooks into the site, with their links."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PAGES = {"README.md": "about.md", "CHANGELOG.md": "changes.md"}


def on_files(files: Files, config: Any) -> Files:
    for name, page in PAGES.items():
        text = re.sub(r'(\]\(|src=")docs/', r"\1", (ROOT / name).read_text("utf-8"))
        files.append(File.generated(config, page, content=text.replace("](CHANGELOG.md", "](changes.md")))
    for path in ROOT.glob("notebooks/*.ipynb"):
        files.append(File.generated(config, f"notebooks/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    for name, page in PAGES.items():
        markdown = markdown.replace(f"../{name}", page)
    return markdown.replace("../notebooks/", "notebooks/")
