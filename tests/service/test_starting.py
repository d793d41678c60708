"""What keeps the service from starting is said in one line."""

import socket

import pytest

from tests.support.server import Server


def complaint_of(server):
    server.launch()
    assert server.process.wait(300) != 0
    log = server.log.read_text()
    assert "Traceback" not in log
    return log


@pytest.mark.parametrize(("name", "value"), [("workers", "many"), ("api_keys", " , "), ("max_queued", -1)])
def test_a_bad_setting_is_named(tmp_path, name, value):
    assert f"QUADBOX_{name.upper()}" in complaint_of(Server(tmp_path, **{name: value}))


def test_a_port_in_use_is_named(tmp_path):
    server = Server(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        server.port = taken.getsockname()[1]
        assert f"port {server.port}" in complaint_of(server)


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    text = "These are someone's notes.\n" * 100
    (tmp_path / "jobs.db").write_text(text)
    assert "jobs.db" in complaint_of(Server(tmp_path))
    assert (tmp_path / "jobs.db").read_text() == text
