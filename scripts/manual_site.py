"""MkDocs hooks. The README becomes the home page, and files that the manual links to beside docs/ get pages too."""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).parents[1]
MOVED = {ROOT / "README.md": "index.md", ROOT / "CONTRIBUTING.md": "contributing.md"}
LINK = re.compile(r"\]\((?!\w+:|#)([^)#]+)")


def _in_site(path):
    if path.is_relative_to(ROOT / "docs"):
        return path.relative_to(ROOT / "docs")
    return Path(MOVED.get(path, f"source/{path.relative_to(ROOT)}.md"))


def _shown(path):
    text = "\n".join(sorted(own.name for own in path.iterdir())) if path.is_dir() else path.read_text(encoding="utf-8")
    return f"# {path.relative_to(ROOT)}\n\n````\n{text}\n````\n"


def on_files(files, config):
    """A link to a file that is not there gets no page, so the strict build fails on it."""
    for page in (*MOVED, *(ROOT / "docs").rglob("*.md")):

        def relinked(match, page=page):
            target = (page.parent / match[1]).resolve()
            name = _in_site(target).as_posix()
            if name.startswith("source/") and target.exists() and not files.get_file_from_path(name):
                files.append(File.generated(config, name, content=_shown(target), inclusion=InclusionLevel.NOT_IN_NAV))
            return f"]({os.path.relpath(name, _in_site(page).parent)}"

        name, text = _in_site(page).as_posix(), LINK.sub(relinked, page.read_text(encoding="utf-8"))
        if page not in MOVED:
            files.remove(files.get_file_from_path(name))
        files.append(File.generated(config, name, content=text))
    return files
