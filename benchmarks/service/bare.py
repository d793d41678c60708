"""The yardstick: routes that read a problem into a plain Pydantic model, and solve and store nothing."""

from fastapi import FastAPI
from pydantic import BaseModel

app = FastAPI()


class Problem(BaseModel):
    C: list[list[float]]
    d: list[float]
    lower: list[float]
    upper: list[float]


@app.post("/def")
def in_a_thread(problem: Problem) -> dict[str, list[float]]:
    return {"x": problem.d}


@app.post("/async")
async def on_the_event_loop(problem: Problem) -> dict[str, list[float]]:
    return {"x": problem.d}
