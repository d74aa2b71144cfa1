"""Writes docs/commands.md and docs/python.md from the code, and checks that docs/settings.md names every key.

With --check it writes nothing, and fails if a page is out of date.
"""

import argparse
import inspect
import re
import sys
from pathlib import Path

import deepbnd_hpc
from deepbnd_hpc import api
from deepbnd_hpc.cli.parser import make_parser
from deepbnd_hpc.settings.base import Section
from deepbnd_hpc.settings.configuration import Settings

DOCS = Path(__file__).parents[1] / "docs"
NOTE = "<!-- Made by scripts/reference.py. Change the code, and run `make docs`. -->"
LOGGING = """## Messages

The logger `deepbnd_hpc` has the progress at the level INFO, and [warnings](checks.md) at WARNING.
`logging.basicConfig(level=logging.INFO)` shows the progress. A warning is also raised as a `UserWarning`,
unless that logger is silenced or has a handler of its own."""


def commands():
    (group,) = (action for action in make_parser()._actions if isinstance(action, argparse._SubParsersAction))
    rows, flags = [], {}
    for name, parser in group.choices.items():
        if not parser.prog.endswith(name):
            continue
        words = [name]
        for action in parser._actions[1:]:
            value = action.metavar or (" \\| ".join(action.choices) if action.choices else action.dest.upper())
            spelled = ", ".join(action.option_strings) + f" {value}" * (action.nargs != 0)
            if not action.option_strings or action.required:
                words.append(f"({spelled.strip()})" if action.choices else spelled.strip())
            else:
                flags.setdefault((spelled, action.help), []).append(name)
        rows.append(f"| `{' '.join(words)}` | {parser.description} |")
    lines = ["# Commands", "", NOTE, "", "| `deepbnd` | what it does |", "|---|---|", *rows, ""]
    lines += ["| flag | meaning | of |", "|---|---|---|"]
    for (spelled, meaning), names in flags.items():
        lines.append(f"| `{spelled}` | {meaning} | {'all' if len(names) == len(rows) else ', '.join(names)} |")
    return [*lines, "", "[Clusters](clusters.md#interruptions) lists the exit codes."]


def _entry(name, item):
    call = ""
    if callable(item):
        signature = inspect.signature(item)
        bare = [own.replace(annotation=own.empty) for own in signature.parameters.values() if own.name != "self"]
        call = str(signature.replace(parameters=bare, return_annotation=signature.empty))
    return [f"`{name}{call}`", "", inspect.getdoc(item) or "", ""]


def python():
    lines = ["# Python", "", NOTE, "", "These are all the public names of `deepbnd_hpc`.", "", "## Functions", ""]
    lines += [inspect.getdoc(api), ""]
    items = {name: getattr(deepbnd_hpc, name) for name in deepbnd_hpc.__all__}
    for name, item in items.items():
        if inspect.isfunction(item) and item.__name__ == name:
            lines += [f"### {name}", "", *_entry(name, item)]
    for name, item in items.items():
        if inspect.isclass(item):
            lines += [f"## {name}", "", inspect.getdoc(item), ""]
            for member in (own for own in vars(item) if own[0] != "_" and inspect.getdoc(getattr(item, own))):
                if inspect.isroutine(value := getattr(item, member)) or isinstance(value, property):
                    lines += _entry(f"{name}.{member}", value)
    return [*lines, LOGGING]


def unnamed_keys():
    def sections(kind):
        return [kind, *(deeper for own in kind.__subclasses__() for deeper in sections(own))]

    words = set(
        re.findall(r"\w+", " ".join(re.findall(r"`[^`]+`", (DOCS / "settings.md").read_text(encoding="utf-8"))))
    )
    kinds = [kind for kind in sections(Section) if kind is Settings or kind.__name__.endswith("Section")]
    return sorted({key for kind in kinds for key in kind.model_fields} - words)


if __name__ == "__main__":
    faults = [f"docs/settings.md lacks the key {key}" for key in unnamed_keys()]
    for page in (commands, python):
        path, text = DOCS / f"{page.__name__}.md", "\n".join(page()) + "\n"
        if "--check" not in sys.argv:
            path.write_text(text, encoding="utf-8")
        elif path.read_text(encoding="utf-8") != text:
            faults.append(f"docs/{path.name} is out of date; run `make docs`")
    sys.exit("\n".join(faults) or 0)
