"""Normal equations whose unknowns fall into groups that meet only through a few shared ones.

Each group is eliminated alone, so that time and memory grow in step with the number of groups.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wsms_calibration.plan import Complex, Index, Real


@dataclass(frozen=True)
class Rows:
    """Weighted real equations on some complex unknowns, each as a real and an imaginary column."""

    unknowns: Index
    jacobian: Real
    residual: Real


@dataclass(frozen=True)
class _Group:
    unknowns: Index
    normal: Real
    coupling: Real
    """The group's own solution, for a unit step of each shared unknown."""
    step: Real


def groups_of(unknowns: Sequence[Index], first_shared: int) -> list[list[int]]:
    """Return the sets of equations that are linked by unknowns of their own."""
    label = np.full(first_shared, -1)
    members: dict[int, list[int]] = {}
    for index, columns in enumerate(unknowns):
        own = columns[columns < first_shared]
        met = [other for other in np.unique(label[own]).tolist() if other >= 0]
        members[index] = [*(member for other in met for member in members.pop(other)), index]
        label[np.isin(label, met)] = index
        label[own] = index
    return list(members.values())


def _parts(positions: Index) -> Index:
    return (2 * positions[:, None] + np.arange(2)).ravel()


def _add_blocks(normal: Real, blocks: Real) -> None:
    first = 2 * np.arange(len(blocks))[:, None, None]
    normal[first + np.arange(2)[:, None], first + np.arange(2)] += blocks


class Arrow:
    """Takes the groups one at a time, then solves for all of them."""

    def __init__(self, shared: Index, precision: Real, pull: Complex) -> None:
        self.shared = shared
        self._precision, self._pull = precision, pull
        self._normal = np.zeros((2 * len(shared),) * 2)
        _add_blocks(self._normal, precision[shared])
        self._gradient = pull[shared].view(float)
        self._groups: list[_Group] = []

    @property
    def size(self) -> int:
        """The complex unknowns."""
        return len(self.shared) + sum(len(group.unknowns) for group in self._groups)

    def add_group(self, equations: Sequence[Rows]) -> None:
        own = np.setdiff1d(np.concatenate([rows.unknowns for rows in equations]), self.shared)
        unknowns, size = np.concatenate([own, self.shared]), 2 * len(own)
        jacobian = np.zeros((sum(len(rows.residual) for rows in equations), 2 * len(unknowns)))
        first = 0
        for rows in equations:
            columns = _parts(np.searchsorted(unknowns, rows.unknowns))
            jacobian[first : first + len(rows.residual), columns] = rows.jacobian
            first += len(rows.residual)
        normal = jacobian.T @ jacobian
        gradient = jacobian.T @ np.concatenate([rows.residual for rows in equations])
        _add_blocks(normal, self._precision[own])
        gradient[:size] += self._pull[own].view(float)
        solved: np.ndarray = np.linalg.solve(
            normal[:size, :size], np.column_stack([normal[:size, size:], gradient[:size]])
        )
        self._normal += normal[size:, size:] - normal[size:, :size] @ solved[:, :-1]
        self._gradient += gradient[size:] - normal[size:, :size] @ solved[:, -1]
        self._groups.append(_Group(own, normal[:size, :size].copy(), solved[:, :-1], solved[:, -1]))

    def solve(self) -> Complex:
        step = np.zeros(len(self._pull), complex)
        shared = np.linalg.solve(self._normal, self._gradient)
        step[self.shared] = shared.view(complex)
        for group in self._groups:
            step[group.unknowns] = (group.step - group.coupling @ shared).view(complex)
        return step

    def covariances(self) -> list[tuple[Index, Real]]:
        """Return the unknowns of each group with their covariance, and last the shared ones with theirs."""
        shared = np.linalg.inv(self._normal)
        groups = [
            (group.unknowns, np.linalg.inv(group.normal) + group.coupling @ shared @ group.coupling.T)
            for group in self._groups
        ]
        return [*groups, (self.shared, shared)]
