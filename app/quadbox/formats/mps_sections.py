"""Splits an MPS file into sections, and each line into words: at spaces, or by the fixed columns."""

import re
from typing import NamedTuple, TypeAlias

from quadbox.formats.problem_file import InvalidFile
from quadbox.formats.text import quote

Line: TypeAlias = tuple[int, list[str]]

_WITH_ARGUMENT = ("OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX")
_SECTIONS = {"NAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "ENDATA"}
_FIXED_FIELDS = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) *")
_FIXED_WIDTH = 61


class Section(NamedTuple):
    name: str
    lines: list[Line]  # Words that follow the heading count as the first.


def split_fixed(text: str) -> list[Line] | None:
    """None unless every line keeps to the columns, in which a name may hold spaces."""
    lines = []
    for line, content in enumerate(text.split("\n"), start=1):
        if not content.strip() or content.startswith("*"):
            continue
        if not content.startswith(" "):
            lines.append((line, content.split()))
        elif fields := _FIXED_FIELDS.fullmatch(content.ljust(_FIXED_WIDTH)):
            lines.append((line, [word for field in fields.groups() if (word := field.strip())]))
        else:
            return None
    return lines


def split_sections(lines: list[Line]) -> list[Section]:
    sections: list[Section] = []
    name = ""
    for line, words in lines:
        if name == "ENDATA":
            raise InvalidFile("there is more after ENDATA", line)
        if len(words) <= 2 or not name:
            first = words[0].upper()
            if (
                (first == "NAME" and not name)
                or (first in _WITH_ARGUMENT and len(words) <= 2)
                or (first in _SECTIONS and len(words) == 1)
            ):
                sections.append(Section(name := first, []))
                words = words[1:]
            elif not name:
                raise InvalidFile(f"expected a section such as NAME or ROWS, not {quote(words[0])}", line)
            elif len(words) == 1 and first.isalpha() and not name.startswith("OBJ") and line < lines[-1][0]:
                sections.append(Section(name := quote(words[0]), []))
        if words:
            sections[-1].lines.append((line, words))
    if name != "ENDATA":
        raise InvalidFile("the file ends early: there is no ENDATA", lines[-1][0] if lines else None)
    return sections
