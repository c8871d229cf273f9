"""Gaussian mixtures by scikit-learn, whose import takes a second and so waits until one is needed."""

import warnings
from typing import Any

from twin.schema import Floats


def gaussian_mixture(rows: Floats, kinds: int, *, narrowest: float, **options: Any) -> Any:
    """A fitted `sklearn.mixture.GaussianMixture`, the same for the same rows.

    `narrowest` is the least standard deviation of a kind, so that a few equal values are not one.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    mixture = GaussianMixture(
        kinds, covariance_type="diag", reg_covar=narrowest**2, random_state=0, **options
    )
    with warnings.catch_warnings(category=ConvergenceWarning, action="ignore"):
        return mixture.fit(rows)
