"""Both clients through a network that fails."""

import pickle
import socket
import time
import uuid
from email.utils import formatdate

import pytest

import quadbox
from tests.clients.proxy import Answer, Cut


def test_a_lost_reply_does_not_make_a_second_job(connect, proxy, example):
    proxy.faults = {"/maximize": [Cut(), Answer(502)], "/certificate": [Cut(10)]}
    client, name = connect(proxy.url), uuid.uuid4().hex

    assert client.maximize(**example, name=name).objective == 67
    assert len(proxy.requests_to("/maximize")) == 3
    assert [job.name for job in client.jobs()].count(name) == 1


def test_a_lost_reply_to_delete_is_no_error(connect, proxy, example):
    client = connect(proxy.url)
    job = client.submit("maximize", example)
    proxy.faults = {job.id: [Cut()]}

    client.delete(job.id)

    assert job.id not in [each.id for each in client.jobs()]


@pytest.mark.parametrize("header", [lambda: "1", lambda: formatdate(time.time() + 2.1, usegmt=True)])
def test_retry_after_is_honoured(connect, proxy, example, header):
    client = connect(proxy.url)
    proxy.faults = {"/maximize": [Answer(429, {"Retry-After": header()})]}

    assert client.maximize(**example).objective == 67
    refused, accepted = proxy.requests_to("/maximize")
    assert accepted.at - refused.at >= 0.9


@pytest.mark.parametrize(
    ("answer", "tries"),
    [(Answer(503), 2), (Answer(500), 1), (Answer(429, {"Retry-After": "86400"}), 1), (Answer(200), 1)],
)
def test_a_lasting_refusal_is_raised(connect, proxy, example, answer, tries):
    proxy.faults = {"/maximize": [answer] * 5}
    with pytest.raises(quadbox.ServiceError) as caught:
        connect(proxy.url, retries=1).maximize(**example)

    assert caught.value.status == answer.status
    assert len(proxy.seen) == tries
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_broken_stream_resumes_without_gap_or_repeat(connect, proxy):
    proxy.faults = {"/events": [Cut(700), Cut(900), Answer(503)]}
    items = []
    options = {"method": "projected_gradient", "step_size": 0.01, "on_progress": items.append}

    result = connect(proxy.url).minimize([[1, 0], [0, 2]], [1, 1], **options)

    assert len(items) > 100
    assert [item.index for item in items] == [item.index for item in result.trace]
    assert int(proxy.requests_to("/events")[1].headers["Last-Event-ID"]) > 0


def test_an_error_after_the_submission_gives_the_jobs_id(connect, proxy, example):
    proxy.faults = {"/certificate": [Cut()]}
    client = connect(proxy.url, retries=0)
    with pytest.raises(quadbox.Unreachable) as caught:
        client.maximize(**example)

    assert client.result(caught.value.job_id).objective == 67


def test_an_address_that_never_answered_is_given_up_and_its_password_not_shown(connect):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(quadbox.Unreachable, match=f"No answer from http://{address}/jobs: "):
            connect(f"user:secret@{address}", retries=10**6).jobs()


@pytest.mark.parametrize("arguments", [{"url": "ftp://127.0.0.1"}, {"url": "http://"}, {"api_key": "a\nb"}])
def test_a_bad_address_or_key_is_refused_at_once(connect, arguments):
    with pytest.raises(quadbox.InvalidProblem, match=next(iter(arguments))):
        connect(**arguments)
