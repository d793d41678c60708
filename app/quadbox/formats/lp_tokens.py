"""Splits an LP file into sections, and each into names, numbers and signs."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from quadbox.formats.draft import INFINITIES
from quadbox.formats.problem_file import InvalidFile
from quadbox.formats.text import UNSIGNED, quote

_HEADINGS = {
    "minimize": r"minimi[sz]e|minimum|min",
    "maximize": r"maximi[sz]e|maximum|max",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints",
    "bounds": r"bounds?",
    "binaries": r"binary|binaries|bin",
    "semicontinuous": r"semi-continuous|semis?",
    "unsupported": r"sos|pwlobj|user\s+cuts|gencons"
    r"|general\s+constraints?|scenario",
    "integers": r"generals?|gen|integers?",
    "end": r"end",
}
# A keyword opens a section at the start of a line, unless what follows shows it to be a name.
_HEADING = re.compile(
    r"\s*+(?:" + "|".join(f"(?P<{name}>{words})" for name, words in _HEADINGS.items()) + r")"
    r"(?:\s*+$|\s++(?![:<>=*^]|free\s*$))",
    re.IGNORECASE,
)
_IN_NAME = r"[^\s+\-*^:<>=\[\]]"
_TOKEN = re.compile(
    # A name may touch its number, as in 2x, but 1.5e, 1D2 and 1O are numbers gone wrong.
    rf"(?P<d>(?>{UNSIGNED})(?![.,_O]|[eEdD][-+0-9]|[eE](?!\S)))"
    r"|(?P<r><=|=<|>=|=>|[<>=])"
    r"|(?P<s>[+-])"
    r"|(?P<mark>[*^:\[\]/])"
    rf"|(?P<n>(?![0-9.,;]){_IN_NAME}(?:{_IN_NAME}|\[[^\s\[\]]*\])*+)"  # Gurobi writes x[1,2].
    r"|(?P<stray>\S+)"
)
_KINDS_OF_WORDS = {"free": "f", "nan": "stray", **dict.fromkeys(INFINITIES, "i")}
_COMMENT = re.compile(r"\\\*[^\n]*?\*\\|\\[^\n]*")


class Token(NamedTuple):
    kind: str  # one character, so that a pattern can match a run of tokens
    text: str
    line: int


@dataclass
class Section:
    name: str
    heading: str
    line: int
    tokens: list[Token] = field(default_factory=list)
    place: int = 0

    @cached_property
    def kinds(self) -> str:
        return "".join(token.kind for token in self.tokens)

    @property
    def is_done(self) -> bool:
        return self.place == len(self.tokens)

    @property
    def ahead(self) -> Token:
        return self.tokens[self.place]

    def is_at(self, pattern: re.Pattern[str]) -> bool:
        return pattern.match(self.kinds, self.place) is not None

    def take(self, pattern: re.Pattern[str]) -> list[Token]:
        """The next tokens if their kinds match, else none."""
        start = self.place
        if match := pattern.match(self.kinds, start):
            self.place = match.end()
        return self.tokens[start : self.place]

    def expect(self, pattern: re.Pattern[str], described: str, is_signed: bool = False) -> list[Token]:
        if self.is_done:
            raise InvalidFile(f"the section ends early: expected {described}", self.tokens[-1].line)
        ahead = self.tokens[self.place : self.place + 5]
        if is_signed and ahead[0].kind not in "s]":
            described = "+ or - before the next term"
        elif tokens := self.take(pattern):
            return tokens
        found = " ".join(token.text for token in ahead if token.line == ahead[0].line)
        raise InvalidFile(f"expected {described}, not {quote(found)}", ahead[0].line)


def split_sections(text: str) -> list[Section]:
    """The objective, then the other sections, without End."""
    sections: list[Section] = []
    last_line = 1
    for line, content in enumerate(_COMMENT.sub(" ", text).split("\n"), start=1):
        if not content.strip():
            continue
        last_line, heading = line, _HEADING.match(content)
        if not sections and not (heading and heading.lastgroup in ("minimize", "maximize")):
            raise InvalidFile("an LP file starts with Minimize or Maximize", line)
        if sections and sections[-1].name == "end":
            raise InvalidFile("there is more after End", line)
        if heading:
            sections.append(Section(str(heading.lastgroup), heading[0].strip(), line))
        matches = _TOKEN.finditer(content, heading.end() if heading else 0)
        sections[-1].tokens += [_make_token(match, line) for match in matches]
    if not sections or sections[-1].name != "end":
        raise InvalidFile("the file ends early: there is no End", last_line)
    if sections.pop().tokens:
        raise InvalidFile("there is more after End", last_line)
    return sections


def _make_token(match: re.Match[str], line: int) -> Token:
    text, kind = match[0], str(match.lastgroup)
    if kind == "n":
        kind = _KINDS_OF_WORDS.get(text.lower(), kind)
    if kind == "stray":
        raise InvalidFile(f"{quote(text)} is not a number", line)
    return Token(text if kind == "mark" else kind, text, line)
