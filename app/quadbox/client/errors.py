"""What a client raises, besides `InvalidProblem`."""

import httpx

from quadbox.client.job import Job
from quadbox.model import FieldError, InvalidProblem, QuadboxError


class ServiceError(QuadboxError):
    """The service refused a request. `status` is the HTTP status, and `detail` the reason it gave."""

    job_id: str | None = None  # of a job that the failed call had already started

    def __init__(self, detail: str, status: int | None = None) -> None:
        super().__init__(detail, status)
        self.detail, self.status = detail, status

    def __str__(self) -> str:
        return f"{self.detail} (HTTP {self.status})" if self.status else self.detail


class Unreachable(ServiceError):
    """The service gave no answer, even after the retries. `status` is None."""


class JobFailed(QuadboxError):
    """The job has no result: it failed, or was cancelled before it had a point."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.job = job

    def __str__(self) -> str:
        if self.job.state == "cancelled":
            return f"Job {self.job.id} was cancelled before it had a result."
        return f"Job {self.job.id} failed: {self.job.error}"


def refusal(response: httpx.Response) -> QuadboxError:
    """The error that a reply stands for. A proxy's reply is not a problem document."""
    if response.has_redirect_location:
        return ServiceError(_redirect(response), response.status_code)
    try:
        document = response.json()
        if response.status_code == 422 and document.get("errors"):
            return InvalidProblem(
                *(FieldError(each["field"], each["message"]) for each in document["errors"])
            )
        detail = str(document.get("detail") or document["title"])
    except (ValueError, AttributeError, KeyError, TypeError):
        detail = f"{address(response.request)} answered: {response.reason_phrase}"
    return ServiceError(detail, response.status_code)


def address(request: httpx.Request) -> str:
    """The URL for a message, without a proxy's password."""
    return str(request.url.copy_with(userinfo=b"", query=None, fragment=None))


def _redirect(response: httpx.Response) -> str:
    """It is not followed: the key would go wherever it points, and a 301 or 302 turns a POST into a GET."""
    target = address(response.next_request) if response.next_request else "another address"
    return f"{address(response.request)} redirects to {target}. If you trust that address, connect to it."
