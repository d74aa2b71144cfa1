"""Follows a tutorial from its text. A block whose first line is a comment with a file's name is saved as that file."""

import os
import re
import sys

from support import ROOT, execute


def follow(name, folder, env=None, after_each=lambda: None):
    """Gives what its commands print."""
    text, printed = (ROOT / "docs/tutorials" / f"{name}.md").read_text(encoding="utf-8"), ""
    env = (env or {}) | {"PATH": f"{os.path.dirname(sys.executable)}:{os.environ['PATH']}"}
    for kind, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if kind == "sh":
            done = execute("bash", "-ec", block, cwd=folder, env=env)
            assert "warning" not in done.stderr
            printed += done.stdout
            after_each()
        else:
            (folder / re.match(r"# (\S+)\n", block)[1]).write_text(block, encoding="utf-8")
    return printed
