"""Procrastinate's tables. It ships migrations as SQL files, and leaves it to us to know which have run."""

from pathlib import Path
from typing import Any

from procrastinate.schema import SchemaManager

from quadbox.jobs.database import Unavailable
from quadbox.settings import CannotStart

# What the versions of Procrastinate that we allow call.
_FUNCTIONS = ("procrastinate_defer_jobs_v1", "procrastinate_fetch_job_v2")


def migrate_queue(driver: Any, has_running_nodes: bool) -> None:
    driver.execute("CREATE TABLE IF NOT EXISTS quadbox_queue_migrations (name text PRIMARY KEY)")
    applied = {name for (name,) in driver.execute("SELECT name FROM quadbox_queue_migrations")}
    paths = sorted(Path(SchemaManager.get_migrations_path()).glob("*.sql"))
    due = [path for path in paths if path.name not in applied]
    if applied:
        due = _safe_beside_nodes(due) if has_running_nodes else due
        for path in due:
            driver.execute(path.read_text(encoding="utf-8"))
    elif _exists(driver, "to_regclass", "procrastinate_jobs"):  # They are another program's to migrate.
        if not all(_exists(driver, "to_regproc", name) for name in _FUNCTIONS):
            raise CannotStart(
                "The database has Procrastinate's tables from an older version. Apply its migrations, "
                "or give Quadbox a database of its own."
            )
        return
    else:
        driver.execute(SchemaManager.get_schema())
    for path in due:
        driver.execute("INSERT INTO quadbox_queue_migrations VALUES (%s)", [path.name])


def _safe_beside_nodes(due: list[Path]) -> list[Path]:
    """A `post` migration drops what older nodes call, so it waits for a start at which no node runs."""
    first_post = next((index for index, path in enumerate(due) if "_post_" in path.name), len(due))
    if any("_post_" not in path.name for path in due[first_post:]):
        raise Unavailable("its queue cannot be migrated while other nodes run; stop them first")
    return due[:first_post]


def _exists(driver: Any, look_up: str, name: str) -> bool:
    return driver.execute(f"SELECT {look_up}(%s)", [name]).fetchone()[0] is not None
