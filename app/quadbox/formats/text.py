"""Decoding, lines and numbers: what every text format shares."""

import json
import math
import re

from quadbox.formats.problem_file import InvalidFile

UNSIGNED = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_NUMBER = re.compile(rf"[+-]?(?>{UNSIGNED})")
# What word processors and web pages put in place of a space, of a minus sign and of nothing.
_LOOKALIKES = {0xA0: " ", 0x2212: "-", 0xFEFF: None, 0x200B: None}
_END_OF_FILE_MARKS = "\x1a\x00"


def decode(data: bytes) -> str:
    """The text, with "\\n" ending each line, whichever way an editor saved it."""
    encoding = json.detect_encoding(data)  # By byte-order mark, or by where the zero bytes fall.
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise InvalidFile(f"it starts as {encoding.upper()} text, but is cut short or damaged") from None
        # Only names, comments and currency signs can differ between code pages.
        text = data.decode("cp1252", errors="replace")
    if not text.isascii():
        text = text.translate(_LOOKALIKES)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip(_END_OF_FILE_MARKS)
    if "\x00" in text:
        raise InvalidFile("it is not a text file")
    if not text.strip():
        raise InvalidFile("it is empty")
    return text


def split_lines(text: str, comment: str) -> list[tuple[int, list[str]]]:
    """The number and the words of each line that is neither blank nor begun by a character of `comment`."""
    lines = enumerate(map(str.split, text.split("\n")), start=1)
    return [(line, words) for line, words in lines if words and words[0][0] not in comment]


def read_number(word: str, line: int) -> float:
    """A finite decimal number, and nothing else that Python's `float` would take."""
    spelled = word.replace("D", "e").replace("d", "e")  # Fortran's exponent
    if not _NUMBER.fullmatch(spelled):
        hint = "; write decimals with a point, and put spaces between numbers" if "," in word else ""
        raise InvalidFile(f"{quote(word)} is not a number{hint}", line)
    if math.isinf(number := float(spelled)):
        raise InvalidFile(f"{quote(word)} is too large for a 64-bit float", line)
    return number


def read_whole(word: str, line: int, meaning: str, least: int, most: int) -> int:
    number = read_number(word, line)
    if not (least <= number <= most and number.is_integer()):
        raise InvalidFile(f"{meaning} is {quote(word)}, not a whole number from {least} to {most}", line)
    return int(number)


def quote(word: str) -> str:
    return repr(word if len(word) <= 40 else word[:40] + "...")
