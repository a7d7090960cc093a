"""Subspace regularisation (Ranta-aho et al., equation 7) as a low-rank update.

With an orthonormal frame Q of the basis, eigenvectors S and their overlap B = Q'S, the estimate
is Q ((1 + alpha²) I - alpha² B B')⁻¹ Q' z. B has few columns, so the inverse is a multiple of the
identity plus a correction along them. Several channels share Q and stack their coordinates.
Principal component regression is the limit of no basis and an infinite alpha.
"""

from dataclasses import dataclass

import numpy as np

from mne_singletrial.core.signal._bases import Frame, Identity


@dataclass(frozen=True)
class Subspace:
    """A fitted estimator for the trials of one channel, or of several stacked."""

    overlap: np.ndarray  # (eigenvector, channel * k): the eigenvectors, in the frame's coordinates
    alpha: float  # the weight of the distance from their span; it may be infinite without a frame

    @property
    def size(self) -> int:
        """The number of eigenvectors."""
        return len(self.overlap)

    def shrink(self, coordinates: np.ndarray) -> np.ndarray:
        """Turn the trials' coordinates (n_trials, n_channels, k) into their estimates'."""
        stacked = coordinates.reshape(len(coordinates), -1)
        inside, rotation = np.linalg.eigh(self.overlap @ self.overlap.T)
        floor, boost = gains(self.alpha, inside)
        scores = stacked @ self.overlap.T @ (rotation * boost) @ rotation.T
        estimates = scores @ self.overlap
        if floor:
            estimates += floor * stacked
        return estimates.reshape(coordinates.shape)


def gains(alpha: float, inside: np.ndarray) -> tuple[float, np.ndarray]:
    """Write the estimator as ``floor * I + sum(boost * b b')`` over orthogonal overlaps b.

    ``inside`` holds their squared lengths: the share of each direction that the basis can
    represent.
    """
    if np.isinf(alpha):
        return 0.0, np.ones_like(inside)
    floor = 1 / (1 + alpha**2)
    return floor, (1 - floor) / (1 + alpha**2 * np.maximum(1 - inside, 0))


def transform_of(frame: np.ndarray | None) -> Frame | Identity:
    """Give the coordinates along an orthonormal frame; None is the identity."""
    return Identity() if frame is None else Frame(frame)
