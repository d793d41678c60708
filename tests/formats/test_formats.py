"""What holds for every format."""

import gzip
import json

import pytest

from quadbox import Problem
from quadbox.formats import FORMATS, InvalidFile, read_file
from quadbox.formats.isolated import convert
from quadbox.formats.read import TABLES
from tests.formats.samples import EXPECTED, FILES, GRAPH_FILES, fields_of

ALL_FILES = FILES | GRAPH_FILES
TEXT_FORMATS = [name for name in ALL_FILES if name not in ("npz", "mat")]
SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian, unmarked": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def test_every_format_has_a_sample():
    assert set(ALL_FILES) | {"qp", *TABLES} == set(FORMATS)


@pytest.mark.parametrize("extension", FILES)
def test_one_problem_in_every_format(read, extension):
    found = read(extension, FILES[extension])
    assert fields_of(found.problem) == EXPECTED
    assert found.warnings == []


@pytest.mark.parametrize("extension", FILES)
def test_one_answer_from_every_format(command, save, extension):
    result = json.loads(
        command("solve", save(f"p.{extension}", FILES[extension]), "--maximize", "--json").out
    )
    assert (result["status"], result["objective"]) == ("optimal", pytest.approx(20))
    assert result["x"] == pytest.approx([2, 1, 0, 0], abs=1e-9)


@pytest.mark.parametrize(("extension", "objective"), [("mc", 9), ("sparse", -9), ("qubo", -9), ("in", 9)])
def test_each_benchmark_format_has_its_own_sense(command, save, extension, objective):
    result = json.loads(command("solve", save(f"p.{extension}", GRAPH_FILES[extension]), "--json").out)
    assert (result["status"], result["objective"]) == ("optimal", objective)


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("extension", TEXT_FORMATS)
def test_how_text_is_saved_changes_nothing(read, extension, way):
    plain = read(extension, ALL_FILES[extension])
    saved = read(extension.upper(), SAVED_AS[way](ALL_FILES[extension].decode()))
    assert (fields_of(saved.problem), saved.sense) == (fields_of(plain.problem), plain.sense)


@pytest.mark.parametrize("extension", ALL_FILES)
def test_a_file_cut_anywhere_is_refused(refusal, extension):
    content = ALL_FILES[extension].rstrip(b"\n")
    if extension == "mat":  # It has no end mark, so a cut between two variables cannot be seen.
        lengths = [0, 100, 200, len(content) - 10]
    else:
        lengths = range(0, len(content), 1 if extension in TEXT_FORMATS else 37)
    for length in lengths:
        assert f"problem.{extension}" in str(refusal(extension, content[:length]))


@pytest.mark.parametrize("extension", TEXT_FORMATS)
def test_a_truncated_file_gives_its_last_line(refusal, extension):
    assert "line 3" in str(refusal(extension, b"\n".join(ALL_FILES[extension].split(b"\n")[:3])))


@pytest.mark.parametrize("word", ["4x.2", "4,5", "1.2.3", "nan", "inf", "1e999", "1e", "1_0", "4O"])
@pytest.mark.parametrize(
    ("extension", "before", "line"),
    [
        ("mps", "x  y  4", 22),
        ("lp", "+ 8", 4),
        ("mc", "2 3 3", 4),
        ("sparse", "2 3 3", 8),
        ("in", "3 4 9", 2),
    ],
)
def test_a_bad_number_gives_its_line(refusal, extension, before, line, word):
    text = ALL_FILES[extension].decode().replace(before, before[:-1] + word)
    assert refusal(extension, text).line == line


@pytest.mark.parametrize(
    ("extension", "content", "cause"),
    [
        ("mc", "2 1\n0 1 5\n", "not a whole number from 1 to 2"),
        ("mc", "2 1\n1 2 5\n1 2 5\n", "announces 1 entries, but there are 2"),
        ("mc", "1 2 5\n2 3 5\n", "first line must be `n m`"),
        ("sparse", "2 2\n1 2 5\n2 1 5\n", "one triangle"),
        ("in", "1\n2\n3\n4\n", "there are more"),
        ("json", '{"C": 1, "A_eq": [[1]]}', "A_eq: Quadbox has no A_eq"),
        ("json", '{"C": 1, "uper": 1}', "did you mean upper?"),
        ("json", '{"C": 1, "q": null}', "q: must not be null"),
        ("json", '{"C": 1, "sense": "up"}', "sense: must be minimize or maximize"),
        ("json", '{"C": 1, "options": 3}', "options: must be an object"),
        ("json", '{"C": 1, "options": {"name": 3}}', "options.name: is not an option"),
        ("json", '{"C": 1, "problems": [{"d": 1}]}', "a file holds one problem"),
        ("txt", "1 2 3", "give --format"),
    ],
)
def test_a_refusal_gives_its_cause(refusal, extension, content, cause):
    assert cause in str(refusal(extension, content))


def test_format_overrides_the_extension_and_gz_is_looked_through(save):
    assert fields_of(read_file(save("p.json", FILES["lp"]), "LP").problem) == EXPECTED
    assert fields_of(read_file(save("p.mps.gz", gzip.compress(FILES["mps"]))).problem) == EXPECTED


@pytest.mark.parametrize("extension", ["lp", "npz"])
def test_a_child_process_converts_a_file_to_a_request(extension):
    document = json.loads(convert(FILES[extension], extension, 10_000))
    assert fields_of(Problem.from_dict(document["problem"])) == EXPECTED


@pytest.mark.parametrize(("content", "cause"), [(b"2 1\n1 2 x\n", "line 2"), (b"100000 0\n", "too large")])
def test_a_child_process_refuses_with_the_cause(content, cause):
    with pytest.raises(InvalidFile, match=cause):
        convert(content, "mc", 10_000)
