import pytest

from tests.service.jobs import EXAMPLE, EXAMPLE_MAXIMUM, body_of, fields_at_fault, solve


@pytest.fixture(scope="module")
def asked(server):
    certificate = body_of(server.http.get(f"/jobs/{solve(server.http)['id']}/certificate"))
    return {"sense": "maximize", "problem": EXAMPLE, "certificate": certificate}


def test_a_true_certificate_is_valid(server, asked):
    verdict = solve(server.http, asked, "/verify")
    assert (verdict["valid"], verdict["status"], verdict["objective"]) == (True, "optimal", EXAMPLE_MAXIMUM)
    assert verdict["bound"] == pytest.approx(EXAMPLE_MAXIMUM)


@pytest.mark.parametrize(
    "change",
    [
        {"objective": 68},
        {"bound": 60},
        {"x": [2, -1, -1]},
        {"x": "here"},
        {"proof": None},
        {"proof": {"rule": 1}},
    ],
)
def test_a_forged_or_malformed_certificate_is_a_verdict(server, asked, change):
    verdict = solve(server.http, asked | {"certificate": asked["certificate"] | change}, "/verify")
    assert verdict["valid"] is False
    assert verdict["reason"]


@pytest.mark.parametrize("change", [{"sense": "minimize"}, {"problem": EXAMPLE | {"upper": [1, 9, 1]}}])
def test_a_certificate_proves_nothing_about_another_problem(server, asked, change):
    assert solve(server.http, asked | change, "/verify")["valid"] is False


def test_a_fault_in_the_problem_is_named(server, asked):
    response = server.http.post("/verify", json=asked | {"problem": EXAMPLE | {"d": [1]}})
    assert fields_at_fault(response) == ["problem.d"]
