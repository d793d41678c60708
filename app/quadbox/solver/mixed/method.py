"""The order of work: ranges, a good point, a ray if there may be one, and then one search after another."""

import math
from dataclasses import replace

import numpy as np

from quadbox.model import Proof, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.work import Work
from quadbox.solver.checked import assessed
from quadbox.solver.mixed.branching import Gains
from quadbox.solver.mixed.lattice.nearest import nearest_point
from quadbox.solver.mixed.leaves import suits_exact
from quadbox.solver.mixed.narrowing import is_empty
from quadbox.solver.mixed.pieces import Pieces
from quadbox.solver.mixed.plan import plan
from quadbox.solver.mixed.points.finder import Finder, Nearest
from quadbox.solver.mixed.points.rays import find_ray
from quadbox.solver.mixed.ranges import Opening
from quadbox.solver.mixed.sizes import sizes_at
from quadbox.solver.mixed.tangent.records import Model
from quadbox.solver.mixed.tangent.shift import least_curvature
from quadbox.solver.mixed.tangent.switches import find_switches
from quadbox.solver.mixed.without_tree import without_tree
from quadbox.solver.mixed.worker import Setting
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree.goal import Goal
from quadbox.solver.tree.piece import Piece
from quadbox.solver.tree.search import Box, Search
from quadbox.solver.tree.structure import usable_step
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.partition.domain import Domain

TREE_UP_TO = 1000  # variables and rows, without switches and their links
LATTICE_UP_TO = 200  # variables
_DEFINITE, _CONVEX = 1e-7, -1e-11  # least curvatures
_FIRST_STARTS, _FIRST_EFFORT = 4, 5.0
_LINEAR_MODEL_NODES = 500
_NO_RANGE = "some variables have no finite range, and no ray was found either; give them bounds"


class Attempt:
    """A point counts as feasible if its violation is within `tolerance`."""

    def __init__(self, program: Program, x: Vector, monitor: Monitor, tolerance: float) -> None:
        self._program, self._monitor = program, monitor
        self._domain = domain = Domain(program, *find_switches(program), Work())
        self._opening, self._nearest = Opening(Box(domain.lower, domain.upper)), Nearest(x, tolerance)
        self._has_tree = program.n + len(domain.other_rows) - len(set(domain.switches.tolist())) <= TREE_UP_TO
        self._curvature = least_curvature(program.quadratic.dense()) if self._has_tree else -1.0
        self._is_definite = self._curvature > _DEFINITE and bool(program.quadratic.diagonal.all())

    def gains_from_violation(self, found: Proposal) -> bool:
        value = self._goal.best.value
        return (
            not found.is_ray and found.bound > value + 2 * self._goal.allowed_gap and not self._monitor.stop
        )

    def run(self) -> Proposal:
        program, monitor, opening = self._program, self._monitor, self._opening
        opening.narrow_by_rows(self._domain)
        if program.rows.m and not (
            is_empty(opening.box) or self._is_definite or np.isfinite(opening.box).all()
        ):
            opening.close_ranges(self._domain, monitor.within(monitor.seconds_left / 4))
        box = Box(program.quadratic.lower, program.quadratic.upper) if is_empty(opening.box) else opening.box
        x = program.project(np.clip(self._nearest.x, *box))
        self._goal = goal = Goal(program.quadratic.with_box(*box), x, monitor, is_feasible=False)
        self._finder = Finder(program, box, goal, self._nearest, monitor, monitor.options.seed)
        if (self._domain.lower > self._domain.upper).any():
            return Proposal(x, "tree", proof=self._proof([]), bound=math.inf)
        self._finder.offer(x)
        if is_empty(opening.box):
            self._finder.improve(x)  # A point within the tolerance wins over a proof that there is none.
            return self._finished(Proposal(x, "tree", proof=self._proof([]), bound=math.inf))
        if monitor.options.method == "local_search" or not self._has_tree:
            found = without_tree(program.with_box(*box), self._finder, goal, self._nearest, monitor)
            found = replace(found, proof=self._proof([found.proof or {}]))
            return self._ray() or self._finished(found)
        self._first_points()
        return self._ray() or self._by_lattice() or self._by_trees()

    def _by_trees(self) -> Proposal:
        program, goal, monitor, box = self._program, self._goal, self._monitor, self._opening.box
        self._use_step()
        A = program.rows.A if isinstance(program.rows.A, np.ndarray) else program.rows.A.toarray()
        shared = (
            self._domain,
            Model.of(self._domain, sizes_at(program, goal.best.x)),
            A,
            box,
            goal,
            self._nearest,
        )
        found = Proposal(goal.best.x, "tree")
        for strength, most_nodes in plan(self._domain, box, self._curvature > _CONVEX):
            setting = Setting(*shared, Gains(program.n), monitor, strength, [])
            search = Search(Pieces(setting), goal, box, monitor, 0.0, is_exact=strength == "exact")
            proof = self._proof(search.run(most_nodes))
            if setting.rays:
                return setting.rays[0]
            found = self._finished(search.proposal(proof, search.least).with_better_bound(found))
            if found.stopped_by == "converged":
                found = self._checked(found)
            if found.stopped_by not in ("numerics", "iteration_limit") or monitor.stop:
                break
        return (found.bound == -math.inf and self._ray()) or found

    def _checked(self, found: Proposal) -> Proposal:
        """With the verifier's bound, since its allowances for rounding may hold the gap open."""
        try:
            verdict = assessed(self._program, found, self._monitor.options)
        except Refused:
            return replace(found, stopped_by="numerics", proof=None, bound=-math.inf)
        if verdict.status in ("optimal", "infeasible") or self.gains_from_violation(found):
            return found
        return replace(found, stopped_by="numerics", bound=verdict.bound)

    def _use_step(self) -> None:
        domain, goal = self._domain, self._goal
        corners = self._program.quadratic.with_box(domain.lower, domain.upper)
        is_two_valued = domain.two_valued(domain.lower, domain.upper)
        if not suits_exact(self._program) and corners.movable.any() and is_two_valued[corners.movable].all():
            whole = Piece(corners.dense(), corners.d, is_two_valued, corners.lower, corners.upper)
            goal.use_step(usable_step(corners, whole, goal.best.value, goal.allowed_gap))

    def _by_lattice(self) -> Proposal | None:
        program, box, goal = self._program, self._opening.box, self._goal
        is_wide = program.integer & (box.upper - box.lower > 1)
        is_plain = self._is_definite and not (program.rows.m or program.quadratic.has_binary)
        if not (is_plain and program.n <= LATTICE_UP_TO and is_wide.any()):
            return None
        if (nearest := nearest_point(self._domain, box, self._finder, goal, self._monitor)) is None:
            return None
        self._monitor.report("tree", goal.best.value, goal.best.x, bound=nearest[1], nodes=1)
        return self._finished(
            Proposal(goal.best.x, "tree", proof=self._proof([nearest[0]]), bound=nearest[1])
        )

    def _first_points(self) -> None:
        finder, goal, monitor = self._finder, self._goal, self._monitor
        if (self._curvature > _CONVEX and np.isfinite(self._opening.box).all()) or self._is_definite:
            return  # The first relaxation is the best guide.
        finder.improve(goal.best.x, _FIRST_EFFORT)
        for _ in range(_FIRST_STARTS):
            if not monitor.stop:
                finder.from_anywhere(_FIRST_EFFORT)
        if goal.best.value == math.inf and self._domain.is_discrete.any():
            finder.by_linear_model(self._nearest.x, _LINEAR_MODEL_NODES)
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
        program, best = self._program, self._goal.best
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
        if (
            found.proof
            and found.proof["rule"] == "partition"
            and program.rows.m
            and found.bound <= best.value + 2 * self._goal.allowed_gap
        ):
            # An exact checker may find that rows which x meets to within the tolerance leave no room.
            found = replace(found, proof=found.proof | {"at_most": best.value})
        if self._nearest.multipliers is not None and self._nearest.multipliers[0] is x:
            return replace(found, x=x, multipliers=self._nearest.multipliers[1])
        if not self._monitor.stop and (descent := self._finder.descent) and (last := descent.descend(x)):
            slack = max(2 * best.value_error, 1e-3 * self._goal.gap)
            if self._finder.is_feasible(last[0]) and program.value(last[0]) <= best.value + slack:
                x, y = last
        return replace(found, x=x, multipliers=y)
