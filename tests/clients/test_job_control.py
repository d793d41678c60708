"""Submitting, following, cancelling and deleting jobs."""

import asyncio
import uuid

import pytest

import quadbox


def job_named(client, name):
    (job,) = [job for job in client.jobs() if job.name == name]
    return client.job(job.id, wait=20)


def test_a_job_from_start_to_removal(client, example):
    job = client.submit("maximize", example | {"name": "mine", "options": {"method": "level_set", "seed": 1}})
    ended = client.job(job.id, wait=20)

    assert (ended.name, ended.sense, ended.n, ended.state) == ("mine", "maximize", 3, "done")
    assert ended.created_at <= ended.started_at <= ended.finished_at
    assert ended in client.jobs("done")
    assert ended not in client.jobs("failed")
    result = client.result(job.id)
    assert (result.method, result.objective) == ("level_set", ended.objective)
    assert client.maximize(**example, warm_start=job.id).objective == 67

    client.delete(job.id)
    with pytest.raises(quadbox.ServiceError) as caught:
        client.result(job.id)
    assert caught.value.status == 404


def test_an_idempotency_key_gives_the_first_job_again(client, hard):
    key = uuid.uuid4().hex
    first, again = (client.submit("maximize", hard, idempotency_key=key, max_iterations=1) for _ in range(2))
    assert first.id == again.id


def test_progress_arrives_while_the_job_runs_and_cancel_keeps_the_point(client, server, hard):
    job, items = client.submit("maximize", hard), []

    def cancel_at_first_sight(item):
        if not items:
            with quadbox.Client(server.url) as other:
                other.cancel(job.id)
        items.append(item)

    result = client.result(job.id, on_progress=cancel_at_first_sight)

    assert result.stopped_by == "cancelled"
    assert [item.to_dict() for item in items] == [item.to_dict() for item in result.trace]
    assert quadbox.verify("maximize", hard, result.certificate)


def test_ctrl_c_cancels_a_job_that_the_caller_has_no_id_for(server, hard):
    def interrupt(item):
        raise KeyboardInterrupt

    name = uuid.uuid4().hex
    with quadbox.Client(server.url) as client:
        with pytest.raises(KeyboardInterrupt):
            client.maximize(**hard, name=name, on_progress=interrupt)
        assert job_named(client, name).state == "cancelled"


def test_cancelling_a_task_cancels_its_job(server, hard):
    async def abandon():
        async with quadbox.AsyncClient(server.url) as client:
            task = asyncio.create_task(
                client.maximize(**hard, name=name, on_progress=lambda _: task.cancel())
            )
            await task

    name = uuid.uuid4().hex
    with pytest.raises(asyncio.CancelledError):
        asyncio.run(abandon())
    with quadbox.Client(server.url) as client:
        assert job_named(client, name).state == "cancelled"


def test_ctrl_c_before_the_submissions_answer_cancels_the_job_too(server, hard):
    def interrupt_once(response):
        if not answers:
            answers.append(response)
            raise KeyboardInterrupt

    name, answers = uuid.uuid4().hex, []
    with quadbox.Client(server.url, event_hooks={"response": [interrupt_once]}) as client:
        with pytest.raises(KeyboardInterrupt):
            client.maximize(**hard, name=name)
        assert job_named(client, name).state == "cancelled"


def test_an_asynchronous_callback_is_awaited(server, example):
    async def note(item):
        await asyncio.sleep(0)
        seen.append(item.index)

    async def solve():
        async with quadbox.AsyncClient(server.url) as client:
            return await client.maximize(**example, on_progress=note)

    seen = []
    assert [item.index for item in asyncio.run(solve()).trace] == seen != []


def test_a_batch_is_read_again_by_its_own_method(client):
    name = uuid.uuid4().hex
    client.minimize_batch([[1]], [{"q": 1}, {"q": 2}], name=name)
    job = job_named(client, name)

    assert job.batch_size == 2
    assert [result.objective for result in client.batch_results(job.id)] == [1, 2]
    with pytest.raises(quadbox.QuadboxError, match="use batch_results"):
        client.result(job.id)


def test_the_list_is_read_across_pages(server):
    with quadbox.Client(server.url) as client:
        ids = [client.submit("minimize", {"C": 1}).id for _ in range(105)]
        assert [job.id for job in client.jobs(limit=103)] == ids[:1:-1]


@pytest.mark.parametrize("job_id", ["", "..", None])
def test_an_id_cannot_name_another_route(client, job_id):
    with pytest.raises(quadbox.InvalidProblem, match="job_id"):
        client.delete(job_id)


def test_keys_limits_and_a_job_without_a_result(guarded_server, monkeypatch, hard):
    with quadbox.Client(guarded_server.url, "wrong") as client, pytest.raises(quadbox.ServiceError) as caught:
        client.jobs()
    assert caught.value.status == 401

    monkeypatch.setenv("QUADBOX_API_KEY", "right\n")
    with quadbox.Client(guarded_server.url) as client:
        with pytest.raises(quadbox.ServiceError) as caught:
            client.minimize([[1.0] * 1500] * 1500)
        assert caught.value.status == 413

        running, waiting = client.submit("maximize", hard), client.submit("maximize", hard)
        client.cancel(waiting.id)
        client.cancel(running.id)
        with pytest.raises(quadbox.JobFailed, match="cancelled before it had a result") as caught:
            client.result(waiting.id, on_progress=print)
        assert caught.value.job.id == waiting.id
