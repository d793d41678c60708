from types import SimpleNamespace

import pytest

from quadbox.cli import main
from quadbox.formats import InvalidFile, read_file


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
