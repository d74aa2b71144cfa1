"""The user's cache of compiled forms and unit-cell tables. It can be deleted at any time."""

import os
import tempfile
from functools import cache
from pathlib import Path


@cache
def cache_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("DEEPBND_CACHE") or Path(base) / "deepbnd")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        # Some clusters mount the home folder read-only on their compute nodes.
        return Path(tempfile.mkdtemp(prefix="deepbnd-"))
    return folder
