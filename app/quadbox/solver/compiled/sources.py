"""A digest of the source that a file's kernels can be built from.

Numba's cache watches a kernel's own file alone. After an upgrade it would go on using the old form of a
helper, constant or record from another file.
"""

import re
from functools import cache
from hashlib import sha256
from pathlib import Path

_IMPORT = re.compile(rb"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def digest_of(module: str, file: str) -> str:
    """Of the file, and of all in its package that it imports from, directly or not."""
    path, package = Path(file), module.partition(".")[0]
    root = path.parents[module.count(".") + (path.name == "__init__.py")]
    reached, waiting = {path}, [path]
    while waiting:
        imported = _read(waiting.pop(), root, package)[1] - reached
        reached |= imported
        waiting += imported
    return sha256(b"".join(sorted(_read(path, root, package)[0] for path in reached))).hexdigest()[:10]


@cache
def _read(path: Path, root: Path, package: str) -> tuple[bytes, frozenset[Path]]:
    """The file's own digest, and the files that it imports from."""
    source, files = path.read_bytes(), set()
    for module, names in _IMPORT.findall(source):
        if (parts := module.decode().split("."))[0] != package:
            continue
        if not (folder := root.joinpath(*parts)).is_dir():
            files.add(folder.with_suffix(".py"))
            continue
        for name in re.findall(r"\w+", names.decode()):
            choices = folder / f"{name}.py", folder / name / "__init__.py", folder / "__init__.py"
            files.add(next(filter(Path.is_file, choices)))
    return sha256(source).digest(), frozenset(files)
