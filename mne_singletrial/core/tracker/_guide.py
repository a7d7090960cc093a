"""What other people tell a fit: which peak is meant, and what of an average is noise."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ._presence import AveragePeak
from ._reduction import Reduction
from ._search import Search

_FADE = 0.25  # window lengths outside its window, over which a guide yields to another
_TRUST = 1e-3  # the noise variance of a guide in its own window, over that of the channel


@dataclass(frozen=True)
class Guide:
    """The posterior of one condition's mean response at a component's readout.

    The arrays are cosines of ``space``, in time from the component's lock.
    """

    peak: AveragePeak
    allowed: tuple[float, float]  # the times at which the group's wave may peak in this person
    space: Reduction
    response: np.ndarray
    covariance: np.ndarray
    excess: np.ndarray  # the average less the response: the noise that it is expected to hold


Guides = Mapping[Hashable, Guide]  # of one component, by condition


def spread_excess(
    space: Reduction,
    searches: Sequence[Search],
    guides: Sequence[Guide | None],
    noise: np.ndarray,
) -> np.ndarray | float:
    """Give the noise (cosine, direction) expected in an average, from that at the readouts.

    It spreads over the directions as the ``noise`` (direction, direction) does. Each time is a
    regression on the guides, of which the one whose window is nearest counts most.
    """
    pairs = [(s, g) for s, g in zip(searches, guides, strict=True) if g and s.follows_stimulus]
    if not pairs:
        return 0.0
    times, reduction = space.quadrature()
    readouts = np.array([search.readout for search, _ in pairs]) @ space.patterns
    excess = np.array([guide.space.synthesis(times) @ guide.excess for _, guide in pairs])
    excess -= np.array([[g.space.synthesis(space.reference).mean(0) @ g.excess] for _, g in pairs])
    away = np.array([np.abs(times - np.clip(times, s.tmin, s.tmax)) / s.length for s, _ in pairs])
    doubt = _TRUST * np.exp(np.minimum((away - away.min(0)) / _FADE, 20))
    seen = readouts @ noise @ readouts.T
    total = seen + np.diag(np.diag(seen)) * doubt.T[:, None]
    return reduction @ np.linalg.solve(total, excess.T[..., None])[..., 0] @ readouts @ noise
