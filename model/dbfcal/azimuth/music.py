"""The subspace solver: channel phases for a whole batch of covariances at once."""

from dataclasses import dataclass

import numpy as np

from dbfcal.arrays import Complex, Floats
from dbfcal.azimuth.moments import AliasGroup
from dbfcal.errors import InputError

_PASSES = 3
_MIN_SNAPSHOTS_PER_CHANNEL = 2
_DYNAMIC_RANGE = 1e-7
"""Single-precision sums tell nothing below this share of the largest eigenvalue."""


@dataclass(frozen=True, eq=False)
class Phases:
    """Both are (channels, columns)."""

    radians: Floats
    variance: Floats


def solve_phases(groups: list[AliasGroup], reference: int) -> Phases:
    """The phases that turn the steering vectors away from the noise subspace (MUSIC).

    The first pass counts all steering vectors alike. Later passes weight each by the power that
    was seen along it, so an alias that is weak or absent does no harm.
    """
    channels = len(groups[0].steering) if groups else 0
    splits = [
        _split(group)
        for group in groups
        if group.steering.shape[1] < channels
        and group.snapshots >= _MIN_SNAPSHOTS_PER_CHANNEL * channels
    ]
    if not splits:
        raise InputError("too few pulses for the subspace method to find a noise subspace")
    others = np.delete(np.arange(channels), reference)
    errors = np.ones(splits[0].noise.shape[:2], complex)
    for index in range(_PASSES):
        cost = np.sum([split.cost(errors if index else None) for split in splits], axis=0)
        # With the reference fixed at 1, this equals Z^-1 w / (w^T Z^-1 w), but Z may be singular.
        reduced = cost[:, others[:, None], others]
        ridge = 1e-6 + 1e-12 * np.einsum("ckk->c", reduced).real
        inverse = np.linalg.inv(reduced + ridge[:, None, None] * np.eye(len(others)))
        solution = -np.einsum("ckl,cl->ck", inverse, cost[:, others, reference])
        errors[:, others] = np.exp(1j * np.angle(solution))
    variance = np.zeros(errors.shape)
    variance[:, others] = np.einsum("ckk->ck", inverse).real / 2
    return Phases(np.angle(errors).T, variance.T)


@dataclass(frozen=True, eq=False)
class _Subspaces:
    noise: Complex
    """The projector on the noise subspace."""
    signal: Complex
    """The signal subspace, with each direction weighted by the information that it carries."""
    model: Complex
    """The projector on the steering vectors."""

    def cost(self, errors: Complex | None) -> Complex:
        if errors is None:
            sources = np.einsum("ckk->c", self.signal).real[:, None, None] * self.model
        else:
            corrected = errors.conj()[:, :, None] * self.signal * errors[:, None, :]
            sources = self.model @ corrected @ self.model
        return self.noise * sources.conj()


def _split(group: AliasGroup) -> _Subspaces:
    channels, aliases = group.steering.shape
    values, vectors = np.linalg.eigh(group.covariance)
    values = np.maximum(values / np.maximum(values[:, -1:], 1e-300), _DYNAMIC_RANGE)
    spare = channels - aliases
    ratios = values[:, spare:] / values[:, :spare].mean(axis=1, keepdims=True)
    information = group.snapshots * (ratios - 1) ** 2 / ratios
    noise, signal = vectors[..., :spare], vectors[..., spare:]
    return _Subspaces(
        noise @ noise.conj().swapaxes(1, 2),
        (signal * information[:, None]) @ signal.conj().swapaxes(1, 2),
        group.steering @ np.linalg.pinv(group.steering),
    )
