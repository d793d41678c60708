"""The paper's gradient projection: x <- clip(x - a g(x)), with a fixed step 0 < a < 1/L and L = 2|S|."""

import math

import numpy as np
from scipy.sparse.linalg import ArpackError, eigsh

from quadbox.model import StoppedBy, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.compiled.kernel import kernel
from quadbox.solver.compiled.matrix_view import ROWS, Rows, add_row, passes_per_call, rows_of
from quadbox.solver.exact.rays import prove_ray
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.stationary import first_order_residual

_NAME = "projected_gradient"
_SHOWN_ONE_BY_ONE = 200


@kernel(f"b1({ROWS}, f8[::1], f8[::1], f8, f8[::1], f8[::1], i8)")
def _iterate(rows: Rows, lower: Vector, upper: Vector, step: float, x: Vector, g: Vector, count: int) -> bool:
    """Take `count` steps, keeping the gradient g. False if x no longer moves."""
    moves = np.empty(len(x))
    for _ in range(count):
        for i in range(len(x)):
            target = min(max(x[i] - step * g[i], lower[i]), upper[i])
            moves[i], x[i] = target - x[i], target
        has_moved = False
        for i in range(len(x)):
            if moves[i] != 0:
                add_row(rows, i, 2 * moves[i], g)
                has_moved = True
        if not has_moved:
            return False
    return True


def projected_gradient(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    options, rows = monitor.options, rows_of(quadratic.S)
    limit = step_limit(quadratic, x)
    step = options.step_size or 0.99 * limit
    warnings = (f"step_size is not below 1/L = {limit:.6g}, so the method may not converge.",) * (
        step >= limit
    )
    start, peak, done, next_ray_check = x, abs(x), 0, 64
    count, is_moving = 0, True
    stop: StoppedBy | None
    while True:
        point = quadratic.evaluate(x)
        if not math.isfinite(point.value + quadratic.q):
            return Proposal(
                start if monitor.run.best_x is None else monitor.run.best_x,
                _NAME,
                "numerics",
                warnings=warnings,
            )
        residual = first_order_residual(quadratic, point)
        stop = monitor.report(_NAME, point.value, x, iterations=count, residual=residual, step=step)
        if residual <= options.tolerance:
            return Proposal(x, _NAME, warnings=warnings)
        if stop or not is_moving:
            best = monitor.run.best_x if step >= limit else None
            return Proposal(x if best is None else best, _NAME, stop or "numerics", warnings=warnings)
        before, x = x, x.copy()
        count = monitor.iterations_left(min(1 + done // _SHOWN_ONE_BY_ONE, passes_per_call(quadratic.S)))
        is_moving = _iterate(rows, quadratic.lower, quadratic.upper, step, x, point.gradient.copy(), count)
        done += count
        # A coordinate on its way to 0 never gets there, and the residual is relative to it.
        peak = np.maximum(peak, abs(x))
        x = quadratic.project(np.where(abs(x) < 1e-20 * peak, 0.0, x))
        if not quadratic.is_finite and done >= next_ray_check:
            next_ray_check *= 2
            if ray := prove_ray(quadratic, before, x - before):
                return Proposal(ray.x, _NAME, proof=ray.proof, warnings=warnings)


def step_limit(quadratic: Quadratic, x: Vector) -> float:
    """1/L, or a little less."""
    largest_row = float(quadratic.absolute_product(np.ones(quadratic.n)).max())
    if largest_row == 0:  # f is linear, so any step is safe: take one that crosses the box.
        crossings = np.maximum(quadratic.upper - x, x - quadratic.lower) / abs(quadratic.d)
        return 2 * float(crossings[np.isfinite(crossings)].max(initial=1.0))
    if not math.isfinite(largest_row):
        return 1e-308
    if quadratic.n <= 200:
        return 0.5 / float(abs(np.linalg.eigvalsh(quadratic.dense())).max())
    if quadratic.row_width < 50:  # The row sums of so sparse a matrix are close enough to its norm.
        return 0.5 / largest_row
    start = np.random.default_rng(0).standard_normal(quadratic.n)
    try:
        top = eigsh(quadratic.S, k=1, v0=start, ncv=8, maxiter=3, tol=0.03, return_eigenvectors=False)
    except ArpackError:
        return 0.5 / largest_row
    return 0.5 / min(largest_row, 1.1 * abs(float(top[0])))
