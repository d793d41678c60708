"""Settings, read from `QUADBOX_*` variables. docs/operations.md describes each."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from quadbox.machine import usable_cores, usable_memory
from quadbox.model import QuadboxError

MIB, GIB = 1 << 20, 1 << 30

_IDLE_BYTES = 400 * MIB  # the libraries and the compiled kernels
_SHARE_OF_SOLVES, _SHARE_OF_REQUESTS = 0.7, 0.15  # of the rest; a body is copied as it is read

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=0)]
Limit = Annotated[int, Field(ge=1)]


class CannotStart(QuadboxError):
    """A setting, the port or the database keeps the service from starting."""


def _share_of_memory(share: float) -> int:
    return int(share * max(usable_memory() - _IDLE_BYTES, 128 * MIB))


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="QUADBOX_", env_ignore_empty=True, frozen=True)

    database_url: SecretStr | None = None
    workers: Count = Field(default_factory=usable_cores)
    api_keys: Annotated[list[SecretStr], NoDecode] = []
    allowed_origins: Annotated[list[str], NoDecode] = []

    max_body_bytes: Limit = GIB
    max_expanded_bytes: Limit = 512 * MIB
    max_held_bytes: int = Field(
        default_factory=lambda: min(2 * GIB, _share_of_memory(_SHARE_OF_REQUESTS)), ge=1
    )
    max_memory_bytes: int = Field(default_factory=lambda: _share_of_memory(_SHARE_OF_SOLVES), ge=1)
    max_stored_bytes: Limit = 100 * GIB
    max_variables: Limit = 10_000_000
    max_nonzeros: Limit = 100_000_000
    max_batch: Limit = 100_000
    max_time_limit: Positive = 86_400
    max_threads: Limit = 16
    max_queued: Count = 10_000
    max_verify_work: Positive = 1e13
    body_timeout_seconds: Positive = 30
    min_body_rate: Positive = 10_000

    max_attempts: Limit = 5
    lease_seconds: Annotated[float, Field(ge=1, le=86_400)] = 10
    retention_days: Positive = 30

    log_format: Literal["auto", "json", "text"] = "auto"
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    worker_metrics_host: str = "127.0.0.1"
    worker_metrics_port: Annotated[int, Field(ge=1, le=65_535)] | None = None

    @property
    def largest_job(self) -> float:
        """In bytes of memory. A node that solves nothing knows its workers' limit only if it is told."""
        is_known = self.workers > 0 or "max_memory_bytes" in self.model_fields_set
        return self.max_memory_bytes if is_known else math.inf

    @field_validator("api_keys", "allowed_origins", mode="before")
    @classmethod
    def _split_at_commas(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if items := [item.strip() for item in value.split(",") if item.strip()]:
            return items
        raise ValueError("it lists nothing; unset it if that is meant")

    @field_validator("allowed_origins")
    @classmethod
    def _as_browsers_send_them(cls, origins: list[str]) -> list[str]:
        if any(origin != "*" and "://" not in origin for origin in origins):
            raise ValueError("write each origin with its scheme, as in https://example.org")
        return [origin.rstrip("/").lower() for origin in origins]

    @field_validator("log_format", "log_level", mode="before")
    @classmethod
    def _in_any_case(cls, value: Any) -> str:
        return str(value).lower()


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        # The values stay out of the message, as one may be a key or a password.
        faults = [f"QUADBOX_{str(each['loc'][0]).upper()}: {each['msg']}" for each in error.errors()]
        raise CannotStart("; ".join(faults)) from None
