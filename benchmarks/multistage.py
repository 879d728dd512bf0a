"""The Swiss tree against SAA, against a tree ten times its size, and against HiGHS on the extensive form."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from benchmarks import plain
from benchmarks.rows import GAP, DisagreementError, Row, against, duration, in_new_process, peak_bytes, timed
from benchmarks.saa import solved
from energydro import load_system, solve_multistage
from energydro.methods.multistage.planning import _dates
from energydro.methods.multistage.policy import Policy
from energydro.model.matrices import matrices
from energydro.solver.extensive import extensive_form
from energydro.solver.program import Program
from energydro.system.grid import Grid

TIME_LIMIT = 120  # seconds for HiGHS


def _policy(branches: tuple[int, ...], radius: float = 0.0) -> tuple[Policy, float, int]:
    solved(10, 2)
    policy, seconds = timed(lambda: solve_multistage(radius=radius, branches=branches, gap=GAP))
    if not policy.converged:
        raise DisagreementError(f"The policy on the tree {branches} has a gap of {policy.gap:.1e}.")
    return policy, seconds, peak_bytes()


def _subtrees(policy: Policy) -> list[Program]:
    """Return the linear program of each later node and its leaves, at radius 0."""
    model, tree, names = matrices(policy.system), policy.tree, policy.settings["parameters"]
    (date,), grid = _dates(model, policy.settings), Grid(policy.system, names, "raw")
    later = replace(model.problem, first=replace(model.problem.first.relaxed(), cost=date.cost, offset=0.0))
    children = (tree[tree["parent"] == node] for node in policy.additions.index)
    return [
        extensive_form(later, model.features(grid.scenarios(own[names].to_numpy())), own["probability"].to_numpy())
        for own in children
    ]


def _in_one_piece(policy: Policy) -> Program:
    """Return the extensive form of a tree with one later date, whose nodes are equally likely."""
    model, parts = matrices(policy.system), _subtrees(policy)
    (date,), first = _dates(model, policy.settings), model.problem.first
    tied, size, width = np.flatnonzero(date.grow | date.frozen), len(first.cost), len(parts[0].cost)
    before, after = (sparse.eye_array(size, columns, format="csr")[tied] for columns in (size, width))
    links = sparse.hstack([sparse.vstack([-before] * len(parts)), sparse.block_diag([after] * len(parts))])

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in (first, *parts)])

    return Program(
        cost=np.r_[first.cost - date.cost, joined("cost")[size:] / len(parts)],
        matrix=sparse.vstack([sparse.block_diag([part.matrix for part in (first, *parts)]), links], format="csr"),
        row_lower=np.r_[joined("row_lower"), np.zeros(links.shape[0])],
        row_upper=np.r_[joined("row_upper"), np.tile(np.where(date.frozen[tied], 0, np.inf), len(parts))],
        lower=joined("lower"),
        upper=joined("upper"),
        step=joined("step"),
        offset=first.offset,
    )


def multistage() -> Iterator[Row]:
    """Our solves use all cores. HiGHS gets the easier problem: only its large units are whole."""
    matrices(load_system())
    saa, (policy, small, low) = solved(1500, 2, repeats=3)[1], in_new_process(_policy, (8, 25))
    for radius, ours in ((0, small), (0.005, in_new_process(_policy, (8, 25), 0.005)[1])):
        work = f"The default tree, 200 leaves, radius {radius}, against SAA of 1,500"
        yield Row(work, f"{duration(ours)} against {duration(saa)}", ours / saa, most=10)
    for branches in ((8, 250), (80, 25)):
        _, large, high = in_new_process(_policy, branches)
        detail = f"{duration(large)} in {high / 1e9:.2f} GB against {duration(small)} in {low / 1e9:.2f} GB"
        yield Row(f"Time of the tree {branches}, 2,000 leaves, against the default", detail, large / small, most=15)
    for own, ours, _ in (in_new_process(_policy, (4, 5)), (policy, small, low)):
        form = plain.in_units(_in_one_piece(own))
        (lower, upper, finished), theirs = timed(lambda form=form: plain.highs_mip(form, GAP, TIME_LIMIT))
        if lower > own.objective or upper < own.lower_bound * (1 - GAP):
            raise DisagreementError(f"{own.objective} lies outside the bounds of HiGHS, {lower} and {upper}.")
        work = f"A tree of {own.size['scenarios']} leaves, against HiGHS on the extensive form"
        yield against(work, ours, theirs, is_bound=not finished)
    once = timed(lambda: [plain.highs_mip(part, GAP, TIME_LIMIT) for part in _subtrees(policy)])[1]
    yield against("The default tree, against one pass of HiGHS over its subtrees as whole LPs", small, once)
