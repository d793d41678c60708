"""`quadbox solve` and `quadbox verify`: what they print, and their exit codes."""

import csv
import io
import json
import socket
from pathlib import Path

import httpx
import pytest

from quadbox.formats import FORMATS
from quadbox.model import METHODS
from tests.formats.samples import FILES, GRAPH_FILES
from tests.support.server import Server

EXAMPLE = Path(__file__).parents[2] / "examples" / "problem.json"


def rows(out):
    return dict(line.split(maxsplit=1) for line in out.splitlines())


def test_the_summary(command, save):
    ran = command("solve", save("sample.lp", FILES["lp"]))
    assert (ran.code, ran.err) == (0, "")
    summary = rows(ran.out)
    assert summary["problem"] == "sample: maximize, 4 variables, 1 binary"
    assert (summary["status"], summary["objective"]) == ("optimal", "20")
    assert summary["x"] == "x = 2, y = 1, b = 0, z = 0"


def test_json_is_the_result_object_with_the_names_of_x(command, save):
    result = json.loads(command("solve", save("sample.lp", FILES["lp"]), "--json").out)
    assert dict(zip(result["variables"], result["x"], strict=True)) == pytest.approx(
        {"x": 2, "y": 1, "b": 0, "z": 0}
    )
    assert set(result["certificate"]) == {"kind", "summary", "residual"}


def test_unbounded_is_an_answer(command, save):
    ran = command("solve", save("p.json", '{"C": -1}'))
    assert (ran.code, rows(ran.out)["status"], rows(ran.out)["bound"]) == (0, "unbounded", "none")


def test_a_flag_overrides_the_files_sense_aloud(command, save):
    ran = command("solve", save("p.mc", GRAPH_FILES["mc"]), "--minimize", "--json")
    assert json.loads(ran.out)["objective"] == 0
    assert "the file says maximize" in ran.err


def test_flags_override_the_files_options(command, save):
    path = save(
        "p.json", '{"C": 1, "lower": 1, "upper": 2, "options": {"method": "level_set", "priority": 1}}'
    )
    assert json.loads(command("solve", path, "--json").out)["method"] == "level_set"
    ran = command("solve", path, "--json", "--method", "projected_gradient")
    assert json.loads(ran.out)["method"] == "projected_gradient"


def test_standard_input(command, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(FILES["mps"])))
    assert rows(command("solve", "-", "--format", "mps").out)["objective"] == "20"


def test_a_name_cannot_forge_a_line_or_move_the_cursor(command, save):
    ran = command("solve", save("p.json", json.dumps({"C": 1, "name": "a\nforged \x1b[2J"})))
    assert rows(ran.out)["problem"].startswith("a\\nforged \\x1b[2J")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.json"], "missing.json: No such file"),
        ([EXAMPLE, "--format", "xls"], "'xls' is not a format"),
        ([EXAMPLE, "--time-limit", "0"], "time_limit: must be above 0"),
        ([EXAMPLE, "--method", "simplex"], "method: must be one of"),
        ([EXAMPLE, "--certificate", "no/such/folder.json"], "its folder does not exist"),
        ([EXAMPLE, "--certificate", ""], "cannot be written there"),
        ([EXAMPLE, "--certificate", "-"], "needs a file's name"),
    ],
)
def test_bad_input_is_one_line_and_exit_code_2(command, words, message):
    ran = command("solve", *words)
    assert (ran.code, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert message in ran.err


def test_the_certificate_never_overwrites_the_problem(command, save):
    path = save("p.lp", FILES["lp"])
    assert command("solve", path, "--certificate", path).code == 2
    assert path.read_bytes() == FILES["lp"]


def test_help_lists_every_format_and_method(command, capsys):
    with pytest.raises(SystemExit):
        command("solve", "--help")
    words = capsys.readouterr().out.replace(",", " ").split()
    assert {*FORMATS, *METHODS} <= set(words)


@pytest.fixture
def certificate(command, tmp_path):
    command("solve", EXAMPLE, "--maximize", "--certificate", path := tmp_path / "proof.json")
    return path


def test_verify_takes_the_sense_from_the_certificate(command, certificate):
    ran = command("verify", EXAMPLE, certificate)
    assert (ran.code, rows(ran.out)["verdict"], rows(ran.out)["objective"]) == (0, "valid", "67")
    assert command("verify", EXAMPLE, certificate, "--minimize").code == 1


def test_verify_accepts_the_same_problem_in_another_format(command, certificate, save):
    other = EXAMPLE.with_suffix(".lp")
    assert command("verify", other, save("utf16.json", certificate.read_text().encode("utf-16"))).code == 0


def test_verify_refuses_a_forgery_and_another_problem(command, certificate, save):
    forged = save("forged.json", json.dumps(json.loads(certificate.read_text()) | {"bound": 60}))
    ran = command("verify", EXAMPLE, forged, "--json")
    assert (ran.code, json.loads(ran.out)["valid"]) == (1, False)
    assert command("verify", save("p.lp", FILES["lp"]), certificate).code == 1


def test_verify_names_an_unreadable_certificate(command, save):
    ran = command("verify", EXAMPLE, save("cut.json", '{"x": [1,'))
    assert ran.code == 2
    assert "cut.json: it is not valid JSON" in ran.err


def test_verify_tells_when_it_is_given_the_wrong_file(command, certificate, save):
    swapped = command("verify", certificate, EXAMPLE)
    assert swapped.code == 2
    assert "it is a certificate, not a problem" in swapped.err
    answer = command("verify", EXAMPLE, save("answer.json", command("solve", EXAMPLE, "--json").out))
    assert answer.code == 2
    assert "it is an answer, not its certificate" in answer.err


def test_the_key_comes_from_the_environment(command, tmp_path, monkeypatch):
    monkeypatch.delenv("QUADBOX_API_KEY", raising=False)
    with Server(tmp_path, api_keys="right") as server:
        refused = command("solve", EXAMPLE, "--url", server.url)
        assert refused.code == 3
        assert "put it in QUADBOX_API_KEY" in refused.err
        monkeypatch.setenv("QUADBOX_API_KEY", "right")
        assert command("solve", EXAMPLE, "--url", server.url).code == 0


def test_a_server_gives_the_same_answer_and_a_certificate(command, save, server, tmp_path):
    path, proof = save("p.mps", FILES["mps"]), tmp_path / "proof.json"
    here = json.loads(command("solve", path, "--json").out)
    there = json.loads(command("solve", path, "--json", "--url", server.url, "--certificate", proof).out)
    assert there | {"solve_seconds": 0} == here | {"solve_seconds": 0}
    assert command("verify", path, proof).code == 0


def test_a_server_that_is_down_is_exit_code_3(command):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        ran = command("solve", EXAMPLE, "--url", f"http://127.0.0.1:{closed.getsockname()[1]}")
    assert ran.code == 3
    assert "No answer from" in ran.err


def test_a_table_is_fitted_and_its_coefficients_are_named(command, save, tmp_path):
    table = save("houses.csv", "size;=age;price\n1;0;3,5\n2;1;5,5\n3;0;7,5\n5;3;11,5\n")
    flags = ("--target", "price", "--lower", 0, "--intercept")
    ran = command("solve", table, *flags, "--csv", tmp_path / "x.csv", "--certificate", tmp_path / "c.json")
    summary = rows(ran.out.replace("\n\n", "\n"))
    assert summary["problem"] == "houses: minimize, 3 variables, 4 observations"
    assert [float(summary[name]) for name in ("size", "=age", "intercept")] == pytest.approx([2, 0, 1.5])
    written = dict(csv.reader((tmp_path / "x.csv").read_text().splitlines()))
    assert (list(written), float(written["size"])) == (
        ["name", "size", "'=age", "intercept"],
        pytest.approx(2),
    )
    assert command("verify", table, tmp_path / "c.json", *flags).code == 0
    assert "would overwrite the problem" in command("solve", table, *flags, "--csv", table).err


@pytest.mark.parametrize("how", [(), ("--exact",)])
def test_verify_takes_the_callers_standard(command, save, how):
    problem = save("p.json", '{"C": 1, "q": 1, "lower": -1, "upper": 1}')
    claims = {"status": "optimal", "x": [1], "objective": 2, "abs_gap": 10, "proof": {"rule": "term_by_term"}}
    certificate = save("c.json", json.dumps(claims))
    verdict = json.loads(command("verify", problem, certificate, "--json", *how).out)
    assert (verdict["valid"], verdict["gap"]) == (True, pytest.approx(1))
    assert command("verify", problem, certificate, "--abs-gap", 0.5, *how).code == 1
    assert command("verify", problem, certificate, "--abs-gap", -1, *how).code == 2


def test_a_saved_maximum_is_solved_as_one(command, save, server):
    with httpx.Client(base_url=server.url) as http:
        job = http.post("/maximize", content=EXAMPLE.read_bytes()).json()
        saved = http.get(f"/jobs/{job['id']}/problem").content
        assert http.post("/minimize", content=saved).json()["result"]["objective"] < 0
    assert rows(command("solve", save("saved.json", saved)).out)["objective"] == "67"
