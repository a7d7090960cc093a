"""The linear Gaussian state-space model in full: the reference for the fast path in ``_walks``.

Equation numbers are those of Georgiadis et al., "State-space modeling for single-trial evoked
potential estimation".
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class StateSpace:
    """``state[t] = F state[t - 1] + step`` and ``trial[t] = H state[t] + noise`` (7 and 9).

    The four matrices may each have a leading axis of trials. The initial state is the one before
    the first trial.
    """

    transition: np.ndarray  # F, (k, k)
    step_covariance: np.ndarray  # (k, k)
    basis: np.ndarray  # H, (n_times, k)
    noise_covariance: np.ndarray  # (n_times, n_times)
    initial_mean: np.ndarray  # (k,)
    initial_covariance: np.ndarray  # (k, k)

    def predict(
        self, trial: int, mean: np.ndarray, covariance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Carry the state from the trial before to this one (13 and 14)."""
        transition, step = _at(self.transition, trial), _at(self.step_covariance, trial)
        return transition @ mean, transition @ covariance @ transition.T + step

    def filter(self, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the states' means (n, k) and covariances (n, k, k) from past trials (11 to 17).

        ``trials`` is (n, n_times); one that holds NaN is missing.
        """
        mean, covariance = self.initial_mean, self.initial_covariance
        means, covariances = [], []
        for t, trial in enumerate(trials):
            mean, covariance = self.predict(t, mean, covariance)
            if not np.isnan(trial).any():
                basis, noise = _at(self.basis, t), _at(self.noise_covariance, t)
                gain = np.linalg.solve(basis @ covariance @ basis.T + noise, basis @ covariance).T
                mean = mean + gain @ (trial - basis @ mean)
                # Joseph's form of equation 17 stays positive definite under rounding.
                kept = np.eye(len(mean)) - gain @ basis
                covariance = kept @ covariance @ kept.T + gain @ noise @ gain.T
            means.append(mean)
            covariances.append(covariance)
        return np.array(means), np.array(covariances)

    def smooth(self, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the states' means and covariances from all trials (19 to 21)."""
        means, covariances = self.filter(trials)
        for t in range(len(trials) - 2, -1, -1):
            mean, covariance = self.predict(t + 1, means[t], covariances[t])
            gain = np.linalg.solve(covariance, _at(self.transition, t + 1) @ covariances[t]).T
            means[t] += gain @ (means[t + 1] - mean)
            covariances[t] += gain @ (covariances[t + 1] - covariance) @ gain.T
        return means, covariances


def _at(matrices: np.ndarray, trial: int) -> np.ndarray:
    return matrices[trial] if matrices.ndim == 3 else matrices
