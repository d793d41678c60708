from types import SimpleNamespace

import pytest

from quadbox.cli import main
from quadbox.formats import InvalidFile, read_file
from tests.support.server import Server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A real server on SQLite, with two solver threads and no keys. Other tests' jobs are in it too."""
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def save(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(save):
    return lambda extension, content: read_file(save(f"problem.{extension}", content))


@pytest.fixture
def refusal(read):
    def catch(extension, content):
        with pytest.raises(InvalidFile) as caught:
            read(extension, content)
        return caught.value

    return catch


@pytest.fixture
def command(capsys):
    """Runs `quadbox ...` in this process, which has already loaded the solver."""

    def run(*words):
        code = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run
