"""The trace, in pages and as events."""

import json
from itertools import islice

from tests.service.jobs import EXAMPLE, body_of, cancel, endless, get, solve, whole_trace


def events_in(lines):
    fields = {}
    for line in lines:
        name, _, value = line.partition(": ")
        fields[name] = value
        if not line and "data" in fields:
            yield int(fields["id"]), json.loads(fields.pop("data"))


def test_pages_join_up_to_the_whole_trace(http, other_node):
    job = solve(http, endless(0.3, trace_x=True), "/minimize")
    whole, paged, after = whole_trace(http, job["id"]), [], -1
    while after is not None:
        query = {"after": after, "limit": len(whole) // 5 + 1}
        page = body_of(other_node.get(f"/jobs/{job['id']}/trace", params=query))
        paged, after = paged + page["items"], page["next"]
    assert paged == whole
    assert [item["index"] for item in whole] == list(range(len(whole)))
    assert (whole[0]["x"], whole[-1]["objective"]) == ([0, 0], job["result"]["objective"])


def test_algorithm_max_shows_theta(http):
    job = solve(http, EXAMPLE | {"options": {"method": "level_set"}})
    assert any("theta" in item for item in whole_trace(http, job["id"]))


def test_events_arrive_while_it_runs_and_end_with_it(http, other_node, running):
    with other_node.stream("GET", f"/jobs/{running}/events") as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        events = events_in(response.iter_lines())
        received = list(islice(events, 2))
        assert get(http, running)["state"] == "running"
        cancel(http, running)
        received += events
    assert received == list(enumerate(whole_trace(http, running)))


def test_events_resume_after_the_last_one_seen(http):
    job_id = solve(http, endless(0.1), "/minimize")["id"]
    items = whole_trace(http, job_id)
    response = http.get(f"/jobs/{job_id}/events", headers={"Last-Event-ID": "1"})
    assert list(events_in(response.text.splitlines())) == list(enumerate(items))[2:]
    response = http.get(f"/jobs/{job_id}/events", headers={"Last-Event-ID": str(len(items) - 1)})
    assert response.status_code == 204
