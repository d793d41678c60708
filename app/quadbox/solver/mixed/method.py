"""The order of work: ranges, a good point, a ray if there may be one, and then one search after another."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quadbox.model import Proof, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.work import Work
from quadbox.solver.mixed.branching import Gains
from quadbox.solver.mixed.lattice.nearest import nearest_point
from quadbox.solver.mixed.leaves import suits_exact
from quadbox.solver.mixed.narrowing import is_empty
from quadbox.solver.mixed.pieces import Pieces
from quadbox.solver.mixed.points.finder import Finder, Nearest
from quadbox.solver.mixed.points.rays import find_ray
from quadbox.solver.mixed.ranges import Opening
from quadbox.solver.mixed.tangent.records import Model
from quadbox.solver.mixed.tangent.shift import least_curvature
from quadbox.solver.mixed.tangent.switches import find_switches
from quadbox.solver.mixed.without_tree import bound_by_multipliers, search_for_points
from quadbox.solver.mixed.worker import Setting, Strength
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree.goal import Goal
from quadbox.solver.tree.piece import Piece
from quadbox.solver.tree.search import Box, Search
from quadbox.solver.tree.structure import usable_step
from quadbox.verifier.rules.partition.domain import Domain

TREE_UP_TO = 2000  # variables, and rows that are no switch's
LIFTED_UP_TO = 700  # twice the variables, and the rows
LATTICE_UP_TO = 200  # variables
_DEFINITE, _CONVEX = 1e-7, -1e-11  # least curvatures
_FIRST_STARTS, _FIRST_EFFORT = 4, 5.0
_NODES_BEFORE_EXACT, _NODES_BEFORE_LIFTED = 150, 300
_LINEAR_MODEL_NODES = 500
_NO_RANGE = "some variables have no finite range, and no ray was found either; give them bounds"


def solve_mixed(program: Program, x: Vector, monitor: Monitor) -> Proposal:
    return _Solve(program, x, monitor).run()


class _Solve:
    def __init__(self, program: Program, x: Vector, monitor: Monitor) -> None:
        self._program, self._monitor = program, monitor
        self._domain = domain = Domain(program, *find_switches(program), Work())
        self._opening, self._nearest = Opening(Box(domain.lower, domain.upper)), Nearest(x)
        self._has_tree = max(program.n, len(domain.other_rows)) <= TREE_UP_TO

    def run(self) -> Proposal:
        program, monitor, opening = self._program, self._monitor, self._opening
        self._curvature = least_curvature(program.quadratic.dense()) if self._has_tree else -1.0
        self._is_definite = self._curvature > _DEFINITE and bool(program.quadratic.diagonal.all())
        opening.narrow_by_rows(self._domain)
        if program.rows.m and not (
            is_empty(opening.box) or self._is_definite or np.isfinite(opening.box).all()
        ):
            opening.close_ranges(self._domain, monitor.within(monitor.seconds_left / 4))
        x = self._nearest.x
        if is_empty(opening.box):
            return self._without_room(x)
        quadratic, x = program.quadratic.with_box(*opening.box), program.project(np.clip(x, *opening.box))
        self._goal = goal = Goal(quadratic, x, monitor, is_feasible=False)
        self._finder = Finder(program, opening.box, goal, self._nearest, monitor, monitor.options.seed)
        self._finder.offer(x)
        if monitor.options.method == "local_search" or not self._has_tree:
            search_for_points(self._finder, goal, self._nearest, monitor)
            found = self._ray() or bound_by_multipliers(program, self._finder, goal, monitor)
        else:
            found = self._by_trees()
        return found if found.is_ray else self._finished(found)

    def _without_room(self, x: Vector) -> Proposal:
        """The rows conflict, but a point within their tolerance wins over the proof of that."""
        program, box = self._program, Box(self._domain.lower, self._domain.upper)
        if not is_empty(box):
            goal = Goal(program.quadratic, x, self._monitor, is_feasible=False)
            Finder(program, box, goal, self._nearest, self._monitor, 0).improve(x)
            x = goal.best.x if goal.best.value < math.inf else self._nearest.x
        return Proposal(x, "tree", proof=self._proof([]), bound=math.inf)

    def _by_trees(self) -> Proposal:
        program, goal, monitor, box = self._program, self._goal, self._monitor, self._opening.box
        self._first_points()
        if ray := self._ray():
            return ray
        S, is_two_valued = (
            program.quadratic.dense(),
            self._domain.two_valued(self._domain.lower, self._domain.upper),
        )
        if (is_two_valued | (self._domain.lower == self._domain.upper)).all() and is_two_valued.any():
            corners = program.quadratic.with_box(self._domain.lower, self._domain.upper)
            whole = Piece(S, corners.d, is_two_valued, corners.lower, corners.upper)
            goal.use_step(usable_step(corners, whole, goal.best.value, goal.allowed_gap))
        if nearest := self._suits_lattice() and nearest_point(self._domain, box, self._finder, goal, monitor):
            monitor.report("tree", goal.best.value, goal.best.x, bound=nearest[1], nodes=1)
            return Proposal(goal.best.x, "tree", proof=self._proof([nearest[0]]), bound=nearest[1])
        A = program.rows.A if isinstance(program.rows.A, np.ndarray) else program.rows.A.toarray()
        shared = self._domain, Model.of(self._domain, goal.best.x), A, box, goal, self._nearest
        found, had_point = Proposal(goal.best.x, "tree"), goal.best.value < math.inf
        for strength, most_nodes in self._plan():
            search = Search(
                Pieces(Setting(*shared, Gains(program.n), monitor, strength)), goal, box, monitor, 0.0
            )
            proof = self._proof(search.run(most_nodes))
            found = search.proposal(proof, search.bound).with_better_bound(found)
            if found.stopped_by not in ("numerics", "iteration_limit") or monitor.stop:
                break
            if not had_point and (had_point := goal.best.value < math.inf) and (ray := self._ray()):
                return ray
        return (found.bound == -math.inf and self._ray()) or found

    def _suits_lattice(self) -> bool:
        program, box = self._program, self._opening.box
        is_wide = program.integer & (box.upper - box.lower > 1)
        is_plain = self._is_definite and not (program.rows.m or program.quadratic.has_binary)
        return is_plain and program.n <= LATTICE_UP_TO and bool(is_wide.any())

    def _plan(self) -> Iterator[tuple[Strength, float]]:
        """How pieces are bounded, and for how many nodes, in each search."""
        program, box = self._program.with_box(*self._opening.box), self._opening.box
        S, movable = program.quadratic.dense(), program.quadratic.movable
        is_small = suits_exact(
            program.with_box(box.lower, np.where(self._domain.is_discrete, box.lower, box.upper))
        )
        may_lift = 2 * np.count_nonzero(movable) + program.rows.m <= LIFTED_UP_TO
        rows, is_all_two_valued = program.rows, self._domain.two_valued(*box)[movable].all()
        # A variable in a row that picks one of many is better seen from 0 than from its centre.
        is_central = 2 * rows.m < math.isqrt(program.n) + 2 and rows.is_equality.all()
        lifted: Strength = "corners" if is_all_two_valued and is_central else "slacks"
        has_products = np.count_nonzero(S) > np.count_nonzero(S.diagonal())
        if np.isinf(box).any() and not self._is_definite and self._goal.best.value == math.inf:
            yield "tangent", _NODES_BEFORE_LIFTED  # A ray needs a feasible point.
        if self._curvature > _CONVEX and may_lift and has_products and is_all_two_valued:
            yield "tangent", _NODES_BEFORE_LIFTED
            yield lifted, math.inf
        elif self._curvature > _CONVEX or not may_lift:
            yield "tangent", math.inf
        else:
            yield lifted, _NODES_BEFORE_EXACT if suits_exact(program) else math.inf
        if is_small:
            yield "exact", math.inf

    def _first_points(self) -> None:
        finder, goal, monitor = self._finder, self._goal, self._monitor
        if (self._curvature > _CONVEX and np.isfinite(self._opening.box).all()) or self._is_definite:
            return  # The first relaxation is the best guide.
        finder.improve(goal.best.x, _FIRST_EFFORT)
        for _ in range(_FIRST_STARTS):
            if not monitor.stop:
                finder.from_anywhere(_FIRST_EFFORT)
        if goal.best.value == math.inf and self._domain.is_discrete.any():
            finder.by_linear_model(
                self._nearest.x, _LINEAR_MODEL_NODES, monitor.within(monitor.seconds_left / 10)
            )
        if goal.best.value < math.inf:
            monitor.report("local_search", goal.best.value, goal.best.x, iterations=0)

    def _ray(self) -> Proposal | None:
        box, best = self._opening.box, self._goal.best
        if self._is_definite or best.value == math.inf or np.isfinite(box).all() or self._monitor.stop:
            return None
        return find_ray(self._program, box, best.x, self._monitor)

    def _proof(self, nodes: list[Proof]) -> Proof:
        domain, opening = self._domain, self._opening
        proof: Proof = {"rule": "partition", "nodes": opening.before + nodes + opening.after}
        if len(domain.switched):
            proof |= {"switched": domain.switched, "switches": domain.switches}
        if nodes and self._goal.step:
            proof["step"] = self._goal.step
        return proof

    def _finished(self, found: Proposal) -> Proposal:
        """With the best point, and its multipliers."""
        program, best, descent = self._program, self._goal.best, self._finder.descent
        if found.bound == -math.inf:
            is_open = bool(np.isinf(self._opening.box).any()) and found.stopped_by == "numerics"
            found = replace(
                found,
                proof=None,
                warnings=(f"No bound is proved: {_NO_RANGE}.",) if is_open else found.warnings,
            )
        if best.value == math.inf:
            return replace(found, x=self._nearest.x)
        x, y = best.x, np.zeros(program.rows.m)
        if descent and (last := descent.descend(x)):
            is_feasible = program.rows.violation(last[0]) <= self._monitor.options.feasibility_tolerance
            if is_feasible and program.value(last[0]) <= best.value + max(
                2 * best.value_error, 1e-3 * self._goal.gap
            ):
                x, y = last
        return replace(found, x=x, multipliers=y)
