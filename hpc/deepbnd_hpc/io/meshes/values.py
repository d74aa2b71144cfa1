"""Numbers, names and neighbouring files, as every reader needs them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...aliases import Array
from ...notices import warn
from ..refusing import Unsupported
from ..text import decode, read_bytes

LIMIT = 2 * 10**9


def reals(words: Sequence[str] | Sequence[bytes]) -> Array:
    try:
        return np.array(words, dtype=float)
    except ValueError:
        texts = (word.decode("latin-1") if isinstance(word, bytes) else word for word in words)
        return np.array([_fortran_real(text) for text in texts])


def _fortran_real(text: str) -> float:
    try:
        return float(text.lower().replace("d", "e"))
    except ValueError:
        raise ValueError(f"{text[:30]!r} stands where a number should") from None


def is_whole(values: Array) -> bool:
    return values.dtype.kind in "iub" or bool(((np.abs(values) < 2**53) & (values == np.round(values))).all())


def integers(values: Array) -> Array:
    if not is_whole(values):
        raise ValueError("a count or an id is not a whole number")
    return values.astype(np.int64)


def in_space(coordinates: Array) -> Array:
    """(n, 3) from (n, 1 to 3)."""
    return np.pad(coordinates.astype(float), ((0, 0), (0, 3 - coordinates.shape[1])))


def padded_name(letters: Array) -> str:
    """A name in a field of fixed width."""
    name = np.asarray(letters).tobytes().split(b"\x00")[0].strip()
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", errors="replace")


def xml_tree(content: bytes, path: Path) -> ElementTree.Element:
    # An editor that changes the encoding leaves the declaration as it was.
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", decode(content, path))
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise ValueError(str(error)) from error


def file_named(name: str, *folders: Path) -> Path:
    """The file that another one refers to, also if that was written on Windows or has been moved with it."""
    relative = Path(name.strip().replace("\\", "/"))
    for candidate in (relative, Path(relative.name)):
        for folder in folders:
            if (folder / candidate).is_file():
                return folder / candidate
    raise Unsupported(f"it needs the file {folders[0] / relative}, which is not there")


@contextmanager
def reading_arrays(path: Path) -> Iterator[None]:
    """A mesh is of use without its arrays, so a fault in them is only a warning."""
    try:
        yield
    except (ValueError, LookupError) as error:
        warn(f"{path}: an array of values for the elements cannot be read, and is left out ({error})")


def content_of(path: Path) -> bytes:
    return read_bytes(path, LIMIT)
