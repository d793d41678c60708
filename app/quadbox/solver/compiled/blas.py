"""One BLAS thread a solve, so that solves in a thread pool do not fight over cores."""

import threading
from typing import Any

import scipy.linalg  # noqa: F401 - SciPy's BLAS must be loaded before the controller looks for it.
from threadpoolctl import ThreadpoolController


class _OneThread:
    """The setting is the whole process's, so the first solve in sets it and the last one out restores it."""

    def __init__(self) -> None:
        self._libraries: list[Any] = ThreadpoolController().select(user_api="blas").lib_controllers
        self._lock = threading.Lock()
        self._solves = 0
        self._before: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if self._solves == 0:
                for library in self._libraries:
                    if (threads := library.get_num_threads()) != 1:
                        self._before.append((library, threads))
                        library.set_num_threads(1)
            self._solves += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._solves -= 1
            while self._solves == 0 and self._before:
                library, threads = self._before.pop()
                library.set_num_threads(threads)


one_blas_thread = _OneThread()
