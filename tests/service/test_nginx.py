"""The service behind a real nginx, with the manual's configuration."""

import json
import os
import re
import subprocess
from pathlib import Path

import httpx
import numpy as np
import pytest

import quadbox
from tests.service.jobs import EXAMPLE, EXAMPLE_MAXIMUM, body_of, cancel, endless, npz, submit
from tests.support.programs import find_program
from tests.support.server import free_port, wait_until

MANUAL = Path(__file__).parents[2] / "docs" / "operations.md"
AROUND = """{user} daemon off; pid pid; events {{}}
http {{
    access_log off;
    client_body_temp_path a; proxy_temp_path b; fastcgi_temp_path c; uwsgi_temp_path d; scgi_temp_path e;
    server {{
        listen 127.0.0.1:{port};
        location /moved/ {{ return 308 /quadbox/jobs; }}
        {sample}
    }}
}}
"""


@pytest.fixture(scope="module")
def proxied(server, tmp_path_factory):
    program, folder, port = (
        find_program("nginx", "nginx-light", "/usr/sbin"),
        tmp_path_factory.mktemp("nginx"),
        free_port(),
    )
    sample = re.search("```nginx\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1].replace(
        ":8000", f":{server.port}"
    )
    user = "user root;" if os.geteuid() == 0 else ""  # Another user could not write in the test's folder.
    (folder / "nginx.conf").write_text(AROUND.format(user=user, port=port, sample=sample))
    with (
        subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as nginx,
        httpx.Client(base_url=f"http://127.0.0.1:{port}/quadbox/", timeout=60, trust_env=False) as http,
    ):
        try:
            wait_until((folder / "pid").exists, "nginx")
            yield http
        finally:
            nginx.terminate()


@pytest.mark.parametrize("page", ["", "docs"])
def test_the_pages_find_their_files(proxied, page):
    response = proxied.get(page)
    files = re.findall(r'(?:src|href)="(?!data:|#|https:)([^"]+)"', response.text)
    assert files
    assert [file for file in files if proxied.get(response.url.join(file)).status_code != 200] == []


def test_the_docs_and_the_page_may_post(proxied):
    [server] = body_of(proxied.get("openapi.json"))["servers"]
    url = proxied.base_url.join(f"{server['url']}/maximize")
    job = body_of(proxied.post(url, json=EXAMPLE, headers={"Origin": str(url.join("/")).rstrip("/")}))
    assert job["result"]["objective"] == EXAMPLE_MAXIMUM


def test_location_and_a_last_slash_keep_the_prefix(proxied):
    response = proxied.post("maximize/?wait=0", json=EXAMPLE, follow_redirects=True)
    job_id = body_of(response, 202)["id"]
    assert response.headers["location"] == f"/quadbox/jobs/{job_id}"
    assert proxied.get("docs/", follow_redirects=True).url.path == "/quadbox/docs"


@pytest.mark.parametrize(
    "prefix", ["//elsewhere.example", "https://elsewhere.example", "/\\elsewhere.example"]
)
def test_a_prefix_cannot_name_another_host(server, prefix):
    response = server.http.post("/maximize?wait=0", json=EXAMPLE, headers={"X-Forwarded-Prefix": prefix})
    assert response.headers["location"].startswith("/jobs/")


def test_events_pass_while_the_job_runs(proxied):
    job_id = submit(proxied, endless())
    with proxied.stream("GET", f"jobs/{job_id}/events") as events:
        first = next(line for line in events.iter_lines() if line.startswith("data:"))
    assert json.loads(first.removeprefix("data:"))["index"] == 0
    assert cancel(proxied, job_id)["state"] == "cancelled"


def test_a_large_body_and_a_large_reply_pass(proxied):
    C = np.random.default_rng(0).normal(size=(1100, 1100))
    job = body_of(proxied.post("minimize", content=npz(C=C, lower=0.0, upper=0.0)))
    assert np.array_equal(body_of(proxied.get(f"jobs/{job['id']}/problem"))["C"], C)


def test_the_client_works_under_the_prefix_and_says_where_a_redirect_points(proxied):
    with quadbox.Client(str(proxied.base_url), trust_env=False) as client:
        assert client.maximize(**EXAMPLE).objective == EXAMPLE_MAXIMUM
    with (
        quadbox.Client(str(proxied.base_url.join("/moved/")), trust_env=False) as client,
        pytest.raises(quadbox.ServiceError, match=f"redirects to {proxied.base_url}jobs") as caught,
    ):
        client.jobs()
    assert caught.value.status == 308
