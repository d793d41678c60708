"""Response bodies, for the schema. Stored JSON is sent as it is, so no vector passes through Pydantic."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field
from typing_extensions import TypeAliasType

from quadbox import model
from quadbox.api.schemas.requests import Problem
from quadbox.jobs import tables

# Named, so that a generated client has one type for each.
Sense = TypeAliasType("Sense", model.Sense)
Status = TypeAliasType("Status", model.Status)
StoppedBy = TypeAliasType("StoppedBy", model.StoppedBy)
JobState = TypeAliasType("JobState", tables.State)


class CertificateSummary(BaseModel):
    """The certificate in brief. `get_certificate` gives all of it."""

    kind: str
    summary: str = Field(description="One sentence: what is proved, and by what.")
    residual: float = Field(description="The scaled first-order residual at x.")


class Conflict(BaseModel):
    """The indices of rows and bounds that cannot hold together."""

    rows: list[int]
    lower: list[int]
    upper: list[int]
    irreducible: bool = Field(description="Dropping any one of them ends the conflict.")


class ResultSummary(BaseModel):
    """A result without its point."""

    status: Status
    stopped_by: StoppedBy | None = Field(description="`null` while the job is running.")
    objective: float = Field(description="f(x) on the data as sent.")
    bound: float | None = Field(description="No feasible point is better than this. `null` if unknown.")
    gap: float | None = Field(description="|bound - objective|")
    relative_gap: float | None = Field(
        description="`gap` over the smaller of |objective| and |objective - q|."
    )
    method: str
    iterations: int
    solve_seconds: float
    warnings: list[str]
    certificate: CertificateSummary
    violation: float | None = Field(
        None, description="The worst row's distance from its limits, as a share of that row's own size."
    )


class Result(ResultSummary):
    """The best point found, and what is proved about it."""

    x: list[float]
    row_multipliers: list[float] | None = Field(
        None, description="For each row, the objective's change per unit by which both its limits rise."
    )
    conflict: Conflict | None = Field(None, description="Where the status is `infeasible`.")


class _JobFacts(BaseModel):
    id: str
    name: str | None
    sense: Sense
    n: int
    batch_size: int | None = Field(description="How many problems a batch has. `null` for a single one.")
    priority: int
    state: JobState
    attempts: int = Field(description="How often it has been started: above 1 after a restart or a crash.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    error: str | None = Field(description="Why it failed.")


class Job(_JobFacts):
    """A solve. A running one shows its best result so far, and a cancelled one keeps it."""

    result: Result | None
    results: list[Result] | None = Field(description="A batch's results, in the order of its problems.")


class JobSummary(_JobFacts):
    """A job without its points."""

    result: ResultSummary | None


class JobPage(BaseModel):
    """Jobs, newest first."""

    items: list[JobSummary]
    next: str | None = Field(description="Pass it as `after` for the next page. `null` on the last.")


class TraceItem(BaseModel):
    """One step of a solve. A field that does not apply is left out."""

    index: int
    seconds: float
    phase: str
    iteration: int
    objective: float
    bound: float | None = None
    residual: float | None = None
    step: float | None = None
    theta: float | None = None
    nodes: int | None = None
    x: list[float] | None = None


class TracePage(BaseModel):
    """Steps of a solve, in order."""

    items: list[TraceItem]
    next: int | None = Field(
        description="Pass it as `after` for more. `null` on an empty page, and on an ended job's last."
    )


class Certificate(BaseModel):
    """The whole proof. `verify` checks it, and docs/certificates.md says how to do so yourself."""

    format_version: int
    kind: str
    summary: str
    sense: Sense
    status: Status
    x: list[float]
    objective: float
    bound: float | None
    residual: float
    lower_multipliers: list[float]
    upper_multipliers: list[float]
    rel_gap: float
    abs_gap: float
    tolerance: float
    theta: float | None
    proof: dict[str, Any] | None
    violation: float | None = None
    row_multipliers: list[float] | None = None
    feasibility_tolerance: float | None = None


class Certificates(BaseModel):
    """One certificate for each of a job's problems."""

    items: list[Certificate]


class Verdict(BaseModel):
    """What a certificate proves, all recomputed."""

    valid: bool = Field(description="False when the certificate claims more than it proves for the problem.")
    status: Status | None
    objective: float | None
    bound: float | None
    reason: str
    gap: float | None = None
    relative_gap: float | None = None
    violation: float | None = None


class ConvertedFile(BaseModel):
    """A file's problem, ready to be posted."""

    sense: Sense | None = Field(description="`null` where the file gives none.")
    problem: Problem
    variables: list[str] | None = Field(description="The variables' names, where the file has them.")
    warnings: list[str]


class Health(BaseModel):
    """The service can store and serve jobs."""

    status: str
    version: str


class FieldError(BaseModel):
    """One fault in a request."""

    field: str = Field(examples=["lower[3]"])
    message: str


class Error(BaseModel):
    """Problem details, as RFC 9457 defines them."""

    type: str
    title: str
    status: int
    detail: str
    errors: list[FieldError] = Field(default_factory=list, description="For a 422: each field at fault.")
    columns: list[str] | None = Field(None, description="From `convert`, for a table without its target.")
