"""Both clients solve, verify and refuse as the local functions do."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import quadbox

FORMS = {
    "list": np.ndarray.tolist,
    "array": np.array,
    "fortran float32": lambda C: np.asfortranarray(C, np.float32),
    "csc": sparse.csc_matrix,
}


def convex(n):
    """Whole numbers, so that every form holds the same matrix. It is not symmetric."""
    rng = np.random.default_rng(n)
    lower = np.where(rng.random(n) < 0.3, -np.inf, -0.1)
    return rng.integers(1, 4, (n, n)) + 4 * n * np.eye(n), 3 * n * rng.normal(size=n), 2.5, lower, 0.2


def test_the_result_is_that_of_a_local_solve(client, example):
    remote, local = client.maximize(**example), quadbox.maximize(**example)

    assert type(remote) is quadbox.Result
    assert (remote.status, remote.objective, remote.x.tolist()) == ("optimal", 67, [1, -1, -1])
    assert remote.to_dict() | {"solve_seconds": 0} == local.to_dict() | {"solve_seconds": 0}
    assert remote.certificate.to_dict() == local.certificate.to_dict()
    assert [item.objective for item in remote.trace] == [item.objective for item in local.trace]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("n", "media_type"), [(4, "application/json"), (80, "application/x-npz")])
def test_every_form_of_a_matrix_arrives_whole(connect, proxy, form, n, media_type):
    C, *rest = convex(n)
    result = connect(proxy.url).minimize(FORMS[form](C), *rest, x0=np.zeros(n), seed=np.int64(3), name="é")

    assert result.x == pytest.approx(quadbox.minimize(C, *rest).x, abs=1e-9)
    assert quadbox.verify("minimize", quadbox.Problem.build(C, *rest), result.certificate).status == "optimal"
    assert proxy.requests_to("/minimize")[0].headers["Content-Type"] == media_type


def test_binary_and_unbounded_problems(client):
    assert client.minimize([[1]], [-0.8], lower=0, upper=1, binary=[0]).x == [0]
    assert client.maximize([[1]], lower=[None]).status == "unbounded"


@pytest.mark.parametrize("count", [3, 200])
def test_a_batch_gives_whole_results_in_order(client, count):
    C, d, *_ = convex(10)
    problems = [{"d": d * k / count, "q": k, "lower": 0} for k in range(count - 1)] + [{"upper": -1}]

    results = client.minimize_batch(C, iter(problems))

    assert len(results) == count
    for k in (0, 1, count - 1):
        assert results[k].x == pytest.approx(quadbox.minimize(C, **problems[k]).x, abs=1e-9)
        assert quadbox.verify("minimize", {"C": C, **problems[k]}, results[k].certificate).status == "optimal"


def test_a_batch_maximises_with_binary_variables(client):
    boxes = [{"lower": -1, "upper": 2}, {"lower": -3, "upper": 2}]
    assert [result.objective for result in client.maximize_batch([[-1]], boxes, binary=[0])] == [-1, -4]


def test_verify_gives_the_local_verdict(client, example):
    certificate = quadbox.maximize(**example).certificate
    assert client.verify("maximize", example, certificate) == quadbox.verify("maximize", example, certificate)
    assert client.verify("maximize", example, certificate.to_dict()).status == "optimal"
    assert not client.verify("maximize", example | {"upper": 2}, certificate)
    assert not client.verify("maximize", example, certificate.to_dict() | {"bound": 60})


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"lower": [0, np.nan, 0]}, "lower[1]"),  # As JSON's null, this would be no bound.
        ({"lower": [np.inf, 0, 0]}, "lower[0]"),
        ({"time_limit": np.nan}, "options.time_limit"),
        ({"time_limit": object()}, "options.time_limit"),
        ({"x0": [0, 0]}, "options.x0"),
        ({"time_limit": -1}, "options.time_limit"),
        ({"method": "guess"}, "options.method"),
        ({"uper": 1}, "options.uper"),
        ({"name": "\ud800"}, "name"),
    ],
)
def test_bad_input_names_its_field(client, example, change, field):
    with pytest.raises(quadbox.InvalidProblem) as caught:
        client.maximize(**example | change)
    assert [error.field for error in caught.value.errors] == [field]


@pytest.mark.parametrize(
    ("problems", "field"),
    [
        ([{}, {"lower": np.nan}], "problems[1].lower"),
        ([{"uper": 1}], "problems[0].uper"),
        ([{}, [1]], "problems[1]"),
        ([], "problems"),
    ],
)
def test_a_bad_item_of_a_batch_is_named_by_its_index(client, problems, field):
    with pytest.raises(quadbox.InvalidProblem) as caught:
        client.minimize_batch([[1]], problems)
    assert [error.field for error in caught.value.errors] == [field]


def test_threads_share_a_client(server):
    with quadbox.Client(server.url) as client, ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda k: client.minimize([[1]], [-2 * k]), range(12))
        assert [result.x[0] for result in results] == pytest.approx(range(12))


def test_tasks_share_a_client(server):
    async def solve_all():
        async with quadbox.AsyncClient(server.url) as client:
            return await asyncio.gather(*(client.minimize([[1]], [-2 * k]) for k in range(12)))

    assert [result.x[0] for result in asyncio.run(solve_all())] == pytest.approx(range(12))
