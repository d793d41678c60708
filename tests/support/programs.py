"""Programs that the tests need and that pip does not install."""

import glob
import os
import shutil
from pathlib import Path

import pytest


def find_program(name, package, *folders):
    """Without it a test is skipped, but in CI it fails. `folders` are patterns, tried before the PATH."""
    places = [place for pattern in folders for place in sorted(glob.glob(pattern), reverse=True)]
    if found := shutil.which(name, path=os.pathsep.join([*places, os.environ.get("PATH", "")])):
        return Path(found)
    complain = pytest.fail if os.environ.get("CI") else pytest.skip
    return complain(f"{name} is missing. On Debian: apt-get install {package}")
