"""Mixed jobs through 200 faults on a PostgreSQL cluster. Every acknowledged job must end exactly once.

python -m benchmarks.service.faults [FAULTS]

It takes about 1.5 s a fault, and exits with status 1 if a job is lost, doubled or wrong.
"""

import http.client
import itertools
import json
import random
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import psutil
import psycopg

from benchmarks.common import machine, print_table
from benchmarks.service.harness import Connection, Refused, encoded, problem
from benchmarks.service.saboteur import Cluster, running_cluster

CLIENTS = 3
PAUSE = 1.0  # the most seconds between one client's jobs
PATIENCE = 180  # seconds
CHECKED_EVERY = 7  # certificates
# The database itself counts the endings, since a killed process may not have logged its last.
AUDIT = """
CREATE TABLE endings (id text);
CREATE FUNCTION note_ending() RETURNS trigger LANGUAGE plpgsql
    AS $$ BEGIN INSERT INTO endings VALUES (NEW.id); RETURN NULL; END $$;
CREATE TRIGGER ended AFTER INSERT OR UPDATE ON jobs
    FOR EACH ROW WHEN (NEW.finished_at IS NOT NULL) EXECUTE FUNCTION note_ending();
"""


def request(number: int) -> tuple[str, bytes]:
    """Small jobs, larger ones, rows, fits, whole variables, batches, and some that run to a time limit."""
    convex = problem(20, is_convex=True, seed=number)
    budget = {"A": [[1] * 20], "row_lower": 1, "row_upper": 1}
    match number % 10:
        case 0:
            return "/maximize", encoded(problem(120, seed=number), time_limit=0.4)
        case 1:
            return "/minimize", encoded(problem(120, is_convex=True, seed=number))
        case 2:
            return "/minimize", encoded(convex | budget)
        case 3:
            return "/minimize/batch", encoded(convex | {"problems": [{"q": q} for q in range(10)]})
        case 4:
            return "/minimize/batch", encoded(convex | budget | {"problems": [{"row_lower": 0}, {}]})
        case 5:
            return "/minimize", encoded({"M": convex["C"], "y": convex["d"], "lower": 0})
        case 6:
            return "/minimize", encoded(convex | budget | {"integer": [0, 1, 2]}, time_limit=0.4)
    return "/minimize", encoded(problem(8, seed=number))


def persist(cluster: Cluster, *arguments: Any, **headers: str) -> Any:
    """Try again, at any API node, as a client behind a load balancer would."""
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            return json.loads(Connection(random.choice(cluster.servers)).send(*arguments, **headers))
        except (OSError, http.client.HTTPException, Refused) as error:
            if time.monotonic() > deadline or getattr(error, "status", 503) != 503:
                raise
            time.sleep(0.1)


def client(cluster: Cluster, numbers: Iterator[int], done: threading.Event) -> list[str]:
    ids = []
    while not done.wait(random.uniform(0, PAUSE)):
        path, body = request(number := next(numbers))
        path += "?wait=0" if number % 3 else "?wait=0.05"
        ids.append(persist(cluster, "POST", path, body, **{"Idempotency-Key": str(number)})["id"])
    return ids


def do_faults(cluster: Cluster, count: int) -> tuple[Counter[str], list[list[object]]]:
    """The faults done, and the megabytes of the two lasting processes after each fifth of them."""
    faults, chance, memory = cluster.faults(), random.Random(0), []
    deck = [name for name, (weight, _) in faults.items() for _ in range(weight)]
    decks = (chance.sample(deck, len(deck)) for _ in itertools.count())
    names = list(itertools.islice(itertools.chain.from_iterable(decks), count))
    lasting = [psutil.Process(nodes[0].process.pid) for nodes in (cluster.servers, cluster.workers)]
    for done, name in enumerate(names, start=1):
        time.sleep(chance.uniform(0.1, 0.8))
        faults[name][1]()
        if done % max(1, count // 5) == 0:
            memory.append([done, *(f"{process.memory_info().rss / 1e6:.1f}" for process in lasting)])
    return Counter(names), memory


def is_proved(cluster: Cluster, job: dict[str, Any]) -> bool:
    asked = {
        part: persist(cluster, "GET", f"/jobs/{job['id']}/{part}") for part in ("problem", "certificate")
    }
    return bool(persist(cluster, "POST", "/verify", encoded(asked | {"sense": job["sense"]}))["valid"])


def main(count: int) -> bool:
    with running_cluster() as cluster, ThreadPoolExecutor(CLIENTS) as threads:
        with psycopg.connect(cluster.url) as connection:
            connection.execute(AUDIT)
        numbers, done = itertools.count(), threading.Event()
        clients = [threads.submit(client, cluster, numbers, done) for _ in range(CLIENTS)]
        try:
            faults, memory = do_faults(cluster, count)
        finally:
            done.set()
        ids = [job_id for each in clients for job_id in each.result()]
        jobs = [persist(cluster, "GET", f"/jobs/{job_id}?wait={PATIENCE}") for job_id in ids]
        proved = [is_proved(cluster, job) for job in jobs[::CHECKED_EVERY] if job["state"] == "done"]
        with psycopg.connect(cluster.url) as connection:
            endings = Counter(job_id for (job_id,) in connection.execute("SELECT id FROM endings"))
            [stored] = connection.execute("SELECT count(*) FROM jobs").fetchall()[0]
        refused_writes = cluster.refused_writes()
    counts = {
        "acknowledged": len(ids),
        "stored": stored,
        "done": sum(job["state"] == "done" for job in jobs),
        "ended exactly once": sum(endings[job_id] == 1 for job_id in ids),
    }
    more = {
        "started again": sum(job["attempts"] > 1 for job in jobs),
        "proofs valid": f"{sum(proved)} of {len(proved)}",
    }
    print_table(["fault", "times"], map(list, faults.items()))
    print(f"\nWrites that the full disk refused: {refused_writes}\n")
    print_table([*counts, *more], [[*counts.values(), *more.values()]])
    print()
    print_table(["faults", "API node, MB", "worker, MB"], memory)
    return len(set(counts.values())) == 1 and all(proved)


if __name__ == "__main__":
    print(machine())
    sys.exit(0 if main(int(sys.argv[1]) if sys.argv[1:] else 200) else 1)
