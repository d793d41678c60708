"""Keys take turns at the solver threads."""

from tests.service.jobs import TOO_BIG_TO_PASS, cancel, get, submit


def test_a_priority_orders_only_its_own_key_s_jobs(http, other_key, running):
    jobs = [(http, submit(http, TOO_BIG_TO_PASS | {"options": {"priority": 10**6}})) for _ in range(3)]
    jobs += [(other_key, submit(other_key, TOO_BIG_TO_PASS | {"options": {"priority": p}})) for p in (-9, 0)]
    cancel(http, running)
    starts = [get(owner, job_id, wait=60)["started_at"] for owner, job_id in jobs]
    assert sorted(range(len(jobs)), key=starts.__getitem__) == [4, 0, 3, 1, 2]
