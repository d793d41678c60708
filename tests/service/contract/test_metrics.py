from prometheus_client.parser import text_string_to_metric_families

from tests.service.jobs import body_of, endless, solve, submit


def metric(http, name, **labels):
    families = text_string_to_metric_families(http.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return sum(each.value for each in samples if each.name == name and labels.items() <= each.labels.items())


def test_every_node_reports_the_whole_queue(http, other_node, running):
    for _ in range(2):
        submit(http, endless())
    for node in (http, other_node):
        assert (metric(node, "quadbox_queue_depth"), metric(node, "quadbox_jobs_running")) == (2, 1)
        assert metric(node, "quadbox_database_up") == 1
        assert body_of(node.get("/health"))["status"] == "ok"


def test_waits_solves_and_requests_are_counted(site):
    http = site.solver.http

    def counts():
        return [
            metric(http, "quadbox_solve_seconds_count", status="unbounded"),
            metric(http, "quadbox_queue_wait_seconds_count"),
            metric(http, "quadbox_request_seconds_count", operation="minimize", code="200"),
        ]

    before = counts()
    assert solve(http, {"C": [[-1]]}, "/minimize")["result"]["status"] == "unbounded"
    assert counts() == [count + 1 for count in before]
