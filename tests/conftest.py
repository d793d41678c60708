import pytest

from tests.support.server import Server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A real server on SQLite, with two solver threads and no keys. Other tests' jobs are in it too."""
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running
