"""The learners that can be asked for by name. Importing this needs scikit-learn."""

from typing import Any

import numpy as np
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
    RandomForestRegressor,
)
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.pipeline import FeatureUnion, make_pipeline
from sklearn.preprocessing import PolynomialFeatures, SplineTransformer, StandardScaler

# Products enter at this scale, so that the penalty shrinks them more than the terms themselves.
PRODUCT_SCALE = 0.2


def named_estimators(name: str) -> list[tuple[Any, Any]]:
    """For each candidate, the estimator for codes and that for fractions.

    All are smooth rather than sharp, since an overfitted probability makes an extreme weight.
    """
    regressions = LogisticRegression(max_iter=1000), RidgeCV(np.logspace(-3, 3, 7))
    curves = FeatureUnion(
        [
            ("terms", "passthrough"),
            ("splines", SplineTransformer(n_knots=6, extrapolation="linear")),
            ("products", PolynomialFeatures(2, include_bias=False)),
        ],
        transformer_weights={"products": PRODUCT_SCALE},
    )
    forest = RandomForestRegressor(100, min_samples_leaf=15, max_features=0.6, max_samples=0.7)
    boosting = {"max_iter": 60, "max_depth": 3, "min_samples_leaf": 30, "early_stopping": False}
    pairs: dict[str, Any] = {
        "linear": tuple(make_pipeline(StandardScaler(), last) for last in regressions),
        "spline": tuple(make_pipeline(StandardScaler(), curves, last) for last in regressions),
        "forest": (forest, forest),
        "boosting": (
            HistGradientBoostingClassifier(**boosting, l2_regularization=10),
            HistGradientBoostingRegressor(**boosting),
        ),
    }
    return list(pairs.values()) if name == "stack" else [pairs[name]]
