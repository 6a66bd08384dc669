"""The mixed model y = X alpha + Z b + e of Huang et al. (2008), in which an individual is an epoch.

b ~ N(0, D) and e ~ N(0, sigma^2 I), so y has covariance V = sigma^2 I + Z D Z'. All epochs share
X, (n, p), and Z, (n, k). No n by n matrix is formed. Numbers in brackets are the paper's equations.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from .._types import Array

_MAX_STEPS = 200
_TOLERANCE = 1e-4  # of the log-likelihood per epoch


@dataclass(frozen=True)
class Mixed:
    x: Array
    z: Array
    alpha: Array
    d: Array
    sigma2: float

    def residuals(self, y: Array) -> Array:
        return y - self.x @ self.alpha

    def posterior_covariance(self) -> Array:
        """The covariance of b given an epoch [11], without inverting D, which may tend to zero."""
        return self.sigma2 * np.linalg.solve(self._core(), self.d)

    def random_effects(self, y: Array) -> Array:
        """The most probable b for each epoch [5, 35], (n_epochs, k)."""
        return self.residuals(y) @ self.z @ self.posterior_covariance() / self.sigma2

    def solve(self, rows: Array) -> Array:
        """Multiplies the rows by V^-1 [14]."""
        explained = rows @ self.z @ self.posterior_covariance() @ self.z.T / self.sigma2
        return (rows - explained) / self.sigma2

    def log_determinant(self) -> float:
        """The log determinant of V [15]."""
        n, k = self.z.shape
        return (n - k) * np.log(self.sigma2) + np.linalg.slogdet(self._core())[1]

    def inverse_trace(self) -> float:
        explained = np.trace(self.posterior_covariance() @ self.z.T @ self.z) / self.sigma2
        return (len(self.z) - explained) / self.sigma2

    def log_likelihood(self, y: Array) -> Array:
        """Each epoch's log-likelihood, with b integrated out [3]."""
        residuals = self.residuals(y)
        distances = np.sum(residuals * self.solve(residuals), axis=1)
        return -0.5 * (len(self.z) * np.log(2 * np.pi) + self.log_determinant() + distances)

    def log_density_at_best(self, y: Array) -> Array:
        """The joint log density of each epoch and its most probable b [36].

        The joint density is the marginal one times b's posterior, here at its peak.
        """
        peak = -0.5 * np.linalg.slogdet(2 * np.pi * self.posterior_covariance())[1]
        return self.log_likelihood(y) + peak

    def fisher_scores(self, y: Array) -> Array:
        """Each epoch's gradient of the log-likelihood in alpha, D and sigma^2, side by side."""
        weighted = self.solve(self.residuals(y))
        along_z = weighted @ self.z
        by_d = 0.5 * (along_z[:, :, None] * along_z[:, None, :] - self.solve(self.z.T) @ self.z)
        by_sigma2 = 0.5 * (np.sum(weighted**2, axis=1) - self.inverse_trace())
        return np.column_stack([weighted @ self.x, by_d.reshape(len(y), -1), by_sigma2])

    def _core(self) -> Array:
        return self.sigma2 * np.eye(len(self.d)) + self.d @ self.z.T @ self.z


def em_steps(y: Array, x: Array, z: Array) -> Iterator[Mixed]:
    """Yields the model after each EM step on the epochs `y`, (n_epochs, n)."""
    variance = float(y.var(axis=0).mean()) + 1e-12
    mean, inverse = y.mean(axis=0), np.linalg.pinv(z)
    # EM crawls where D is near zero, so it starts from the method of moments' estimate.
    noise = variance * np.sum(inverse**2, axis=1)
    d = np.diag(np.maximum(np.var(y @ inverse.T, axis=0) - noise, 0.01 * noise) + 1e-12)
    model = Mixed(x, z, np.zeros(x.shape[1]), d, variance)
    while True:
        weighted = model.solve(x.T)
        model = replace(model, alpha=np.linalg.solve(weighted @ x, weighted @ mean))  # [4]
        yield model
        effects, spread = model.random_effects(y), model.posterior_covariance()
        errors = model.residuals(y) - effects @ z.T
        sigma2 = np.mean(errors**2) + np.trace(spread @ z.T @ z) / len(z)  # [19]
        d = effects.T @ effects / len(y) + spread  # [20]
        model = replace(model, d=d, sigma2=max(float(sigma2), 1e-12))


def fit_mixed(y: Array, x: Array, z: Array, tolerance: float = _TOLERANCE) -> Mixed:
    steps, before = em_steps(y, x, z), -np.inf
    model = next(steps)
    for model in islice(steps, _MAX_STEPS):
        now = model.log_likelihood(y).mean()
        if now - before < tolerance:
            break
        before = now
    return model
