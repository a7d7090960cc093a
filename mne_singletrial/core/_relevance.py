"""Automatic relevance determination: regression that learns a prior variance for each regressor."""

import numpy as np
from scipy.linalg import lapack


class SparseRegression:
    """The model ``y_j = D w_j + e`` for targets j, with unit noise and ``w_ij ~ N(0, γ_i v_j)``.

    The ``design`` D is (sample, regressor), with a relevance γ for each regressor. Targets are
    (sample, target), with a scale v for each. A target's covariance is ``C_j = I + v_j D Γ D'``, so
    the eigenvectors of ``D Γ D'`` make them all diagonal.
    """

    def __init__(self, design: np.ndarray, relevances: np.ndarray) -> None:
        values, self.eigenvectors = np.linalg.eigh((design * relevances) @ design.T)
        self.eigenvalues, self.rotated = np.maximum(values, 0), self.eigenvectors.T @ design
        self.relevances = relevances

    def precisions(self, scales: np.ndarray) -> np.ndarray:
        """Give the eigenvalues (sample, target) of each inverse ``C_j``."""
        return 1 / (1 + self.eigenvalues[:, None] * scales)

    def scores(self, targets: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """Give ``D' inv(C_j) y_j`` (regressor, target). Times ``γ_i v_j``, it is w's mean."""
        return self.rotated.T.dot(self.eigenvectors.T.dot(targets) * self.precisions(scales))

    def update(
        self,
        targets: np.ndarray,
        scales: np.ndarray,
        sparsity: np.ndarray | float = 1.0,
        prior_dof: float = 0.0,
    ) -> np.ndarray:
        """Give the next relevances, by MacKay's fixed-point rule.

        The log evidence's slope in ``γ_i`` is half of ``sum_j v_j (score_ij² - E score_ij²)``, so
        γ is multiplied by the ratio of the two sums. A regressor then survives if its squared
        z-score exceeds ``sparsity``. ``prior_dof`` observations of ``γ = 1`` join the evidence.
        """
        observed = np.square(self.scores(targets, scales)).dot(scales)
        expected = sparsity * self.precisions(scales).dot(scales).dot(np.square(self.rotated))
        old = self.relevances
        return (old**2 * observed + prior_dof) / (old * expected + prior_dof + 1e-300)


class SingleRegression(SparseRegression):
    """The same for targets whose scale is 1, at a third of the cost.

    They share one covariance, so any basis that whitens it can stand in for the eigenvectors. Here
    it is the inverse of its Cholesky factor, and the eigenvalues are then zero.
    """

    def __init__(self, design: np.ndarray, relevances: np.ndarray) -> None:
        scaled = design * np.sqrt(relevances)
        covariance = scaled @ scaled.T
        # The second term outweighs the rounding errors, which in noise-free data can exceed 1.
        covariance.flat[:: len(design) + 1] += 1 + 1e-14 * covariance.trace()
        root, _ = lapack.dpotrf(covariance.T, overwrite_a=True)
        self.eigenvectors, _ = lapack.dtrtri(root, overwrite_c=True)
        self.eigenvalues, self.rotated = np.zeros(len(design)), self.eigenvectors.T @ design
        self.relevances = relevances
