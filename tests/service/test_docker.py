"""The image's own commands are run in a folder, with no Docker engine.

To keep this quick, the dependencies and the compiled kernels are borrowed from the tests' own environment.
With IMAGE_FROM_SCRATCH=1 they are installed and compiled, as in a real build.
"""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml
from llvmlite import binding

from tests.service.jobs import EXAMPLE_MAXIMUM, solve
from tests.support.postgres import NOBODY
from tests.support.server import Server, free_port

ROOT = Path(__file__).parents[2]
TOOLS = Path(sys.executable).parent


class Image(Server):
    def __init__(self, folder):
        super().__init__(folder)
        text = (ROOT / "Dockerfile").read_text().replace("\\\n", "").replace("8000", str(free_port()))
        text = re.sub(r"/(opt|data)\b", lambda path: f"{folder}{path[0]}", text)
        self.instructions = [line.split(maxsplit=1) for line in text.splitlines() if line[:1].isupper()]
        self.variables = super().environment() | {"PATH": f"{TOOLS}:{os.environ['PATH']}"}
        self.kernels = folder / "opt" / "kernels"
        self.is_borrowing = not os.environ.get("IMAGE_FROM_SCRATCH")

    def build(self):
        """Both stages share one folder, so nothing is copied between them, and no user is made."""
        if self.is_borrowing:
            self._borrow()
        for name, rest in self.instructions:
            if name == "WORKDIR":
                (workdir := Path(rest)).mkdir(parents=True)
            elif name == "ENV":
                self.variables |= (
                    each.split("=") for each in rest.replace("$PATH", self.variables["PATH"]).split()
                )
            elif name == "COPY" and "--from" not in rest:
                *sources, target = (word for word in rest.split() if not word.startswith("--"))
                for source in sources:
                    assert f"!{source.split('/')[0]}" in (ROOT / ".dockerignore").read_text().split()
                    _copy(ROOT / source, workdir / target)
            elif name == "RUN" and not rest.startswith("useradd"):
                subprocess.run(rest, shell=True, check=True, cwd=workdir, env=self.variables)

    def argv(self, instruction):
        rest = dict(self.instructions)[instruction]
        return json.loads(rest[rest.index("[") :])

    def command(self):
        return self.argv("ENTRYPOINT") + self.argv("CMD")

    def environment(self):
        return self.variables

    def check_health(self):
        return subprocess.run(self.argv("HEALTHCHECK"), env=self.variables, capture_output=True).returncode

    def kernel_files(self):
        return {path: path.stat().st_mtime_ns for path in self.kernels.rglob("*.nb?")}

    def _borrow(self):
        self.variables |= {"PYTHONPATH": sysconfig.get_path("purelib")}
        self.variables |= {"NUMBA_CPU_NAME": binding.get_host_cpu_name()}
        installed = Path(sysconfig.get_path("purelib", "venv", {"base": self.folder / "opt" / "quadbox"}))
        for file in (ROOT / "app").rglob("*.nb?"):
            home = installed / file.parents[1].relative_to(ROOT / "app")
            cache = self.kernels / f"{home.name}_{hashlib.sha1(bytes(home)).hexdigest()}"  # As Numba names it
            cache.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, cache)


def _copy(source, target):
    if source.is_dir():
        shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        shutil.copy(source, target)


def test_the_image_s_commands_install_and_serve_without_compiling(tmp_path):
    image = Image(tmp_path)
    image.build()
    compiled = image.kernel_files()
    assert compiled
    assert image.check_health() != 0
    with image:
        assert image.check_health() == 0
        assert solve(image.http)["result"]["objective"] == EXAMPLE_MAXIMUM
    assert image.kernel_files() == compiled
    assert Path(dict(image.instructions)["VOLUME"], "jobs.db").exists()
    assert "beyond loopback, without API keys" in image.log.read_text()


def test_kernels_are_aimed_at_a_class_of_processors():
    command = [
        ROOT / "docker" / "with-portable-kernels",
        "sh",
        "-c",
        'echo "$NUMBA_CPU_NAME:$NUMBA_CPU_FEATURES"',
    ]
    assert subprocess.check_output(command, text=True).strip() in ("x86-64-v3:", "generic:")


def test_kernels_in_a_read_only_folder_are_copied_to_where_numba_will_read_them():
    with TemporaryDirectory() as folder:
        kernels, script = (
            Path(folder, "kernels"),
            shutil.copy(ROOT / "docker" / "with-portable-kernels", folder),
        )
        kernels.mkdir()
        (kernels / "one.nbi").write_text("compiled")
        kernels.chmod(0o555)
        Path(folder).chmod(0o777)
        found = subprocess.check_output(
            [script, "sh", "-c", 'cd "$NUMBA_CACHE_DIR" && touch new && cat one.nbi'],
            env=os.environ | {"NUMBA_CACHE_DIR": str(kernels), "TMPDIR": folder},
            user=NOBODY if os.geteuid() == 0 else None,  # Root may write anywhere.
        )
    assert found == b"compiled"


def test_compose_keeps_the_password_out_of_the_url():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    for node in (services["api"]["environment"], services["worker"]["environment"]):
        assert "$" not in node["QUADBOX_DATABASE_URL"]
        assert node["PGPASSWORD"] == services["postgres"]["environment"]["POSTGRES_PASSWORD"]


def test_the_compose_file_keeps_to_its_schema():
    command = [TOOLS / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml"]
    subprocess.run(command, check=True, cwd=ROOT)


def test_compose_is_one_container_by_default_and_publishes_on_loopback_only():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert [name for name, service in services.items() if "profiles" not in service] == ["quadbox"]
    assert all(port.startswith("127.0.0.1:") for each in services.values() for port in each.get("ports", []))
    assert "ports" not in services["worker"]  # A published port would keep it from being scaled.
