"""`quadbox serve` as the README starts it: by `make run`, and installed from a wheel or a git URL.

No registry is asked. Each new environment gets links to the declared dependencies and to nothing else, so an
undeclared import fails here as it would for a user.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.formats.samples import FILES, GRAPH_FILES
from tests.support.server import Server

ROOT = Path(__file__).parents[2]
SOURCES = ROOT / "app" / "quadbox"
SITE = Path(sysconfig.get_path("purelib"))
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation"]

pytestmark = pytest.mark.skipif(
    sys.platform == "win32" or not (shutil.which("git") and shutil.which("make")),
    reason="needs git, make and symbolic links",
)


class ServerStartedBy(Server):
    def __init__(self, words, folder, **settings):
        super().__init__(folder, **settings)
        self.command = lambda: words


def run(*words, **variables):
    ran = subprocess.run(words, env=os.environ | variables, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


def assert_solves(server):
    job = server.http.post("/maximize", content=(ROOT / "examples" / "problem.json").read_bytes()).json()
    assert (job["result"]["status"], job["result"]["objective"]) == ("optimal", 67)


def dependencies(name, extras=()):
    for requirement in map(Requirement, metadata.requires(name) or []):
        marker = requirement.marker
        if not marker or any(marker.evaluate({"extra": extra}) for extra in ("", *extras)):
            yield requirement.name
            yield from dependencies(requirement.name, requirement.extras)


def link_dependencies(site):
    entries = {file.parts[0] for name in set(dependencies("quadbox")) for file in metadata.files(name)}
    for entry in entries - {"..", "__pycache__"}:
        (site / entry).symlink_to(SITE / entry)


def lend_compiled_kernels(package):
    """Spares a minute of compiling. Older versions of Numba tell a source by its time, so that goes too."""
    for cached in SOURCES.rglob("*.nb[ic]"):
        copy = package / cached.relative_to(SOURCES)
        copy.parent.mkdir(exist_ok=True)
        shutil.copy(cached, copy)
    for source in SOURCES.rglob("*.py"):
        shutil.copystat(source, package / source.relative_to(SOURCES))


def as_wheel(folder):
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "-w", folder, ROOT)
    (wheel,) = folder.glob("*.whl")
    return wheel


def as_git_url(folder):
    """The files as they are now, committed or not."""
    repository = folder / "quadbox.git"
    run("git", "init", "--bare", repository)
    git = ["git", "-C", ROOT, "--git-dir", repository, "--work-tree", ROOT]
    run(*git, "add", "--all")
    run(*git, "-c", "user.name=test", "-c", "user.email=", "commit", "--no-gpg-sign", "-m", "Snapshot")
    return f"git+{repository.as_uri()}"


@pytest.fixture(scope="module", params=[as_wheel, as_git_url], ids=["wheel", "git URL"])
def installed(request, tmp_path_factory):
    """The `bin` folder of a new environment that holds the plain install."""
    folder = tmp_path_factory.mktemp("installed")
    venv.create(home := folder / "venv", symlinks=True)
    pip_install = [home / "bin/python", "-m", "pip", "install", *OFFLINE, "--ignore-installed"]
    run(*pip_install, request.param(folder), PYTHONPATH=str(SITE))  # It borrows pip and the build backend.
    (package,) = home.glob("lib/*/site-packages/quadbox")
    link_dependencies(package.parent)
    lend_compiled_kernels(package)
    return home / "bin"


def test_an_installed_server_solves_and_serves_its_pages(installed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_DATA_HOME", raising=False)
    words = [installed / "quadbox", "serve", "--port", "0"]
    with ServerStartedBy(words, tmp_path, database_url="") as server:
        assert_solves(server)
        static = SOURCES / "web" / "static"
        files = [f"/static/{path.relative_to(static)}" for path in static.rglob("*.*")]
        for route in ("/", "/docs", "/openapi.json", "/health", *files):
            assert server.http.get(route).status_code == 200, route
    assert [path.parent.name for path in tmp_path.rglob("jobs.db")] == ["quadbox"]


def test_the_plain_install_reads_every_format_and_has_the_client(installed, save):
    paths = [save(f"p.{extension}", content) for extension, content in (FILES | GRAPH_FILES).items()]
    program = """
import sys
from quadbox import Client
from quadbox.formats import read_file
print(*(read_file(path).problem.n for path in sys.argv[1:]))
"""
    assert run(installed / "python", "-I", "-c", program, *paths).split() == ["4"] * len(paths)


def test_make_run(tmp_path):
    if subprocess.run(["make", "-C", ROOT, "--question", ".venv/installed"]).returncode:
        pytest.skip("`make run` would install packages; `make test` does that first")
    with ServerStartedBy(["make", "-C", ROOT, "run", "ARGS=--port 0"], tmp_path) as server:
        assert_solves(server)
