"""Outcome families and their links."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist
from typing import Any

import numpy as np

from longcausal.core.cautions import caution_in_call
from longcausal.core.choices import FamilyName, LinkName
from longcausal.core.compiled.elementwise import Elementwise, evaluate
from longcausal.core.compiled.language import Value, where
from longcausal.core.errors import InputError, check_choice, first_few
from longcausal.core.linalg import expit
from longcausal.core.losses import LOGISTIC, POISSON, CompiledLoss

# A left side that divides by something other than a number, as s/n does.
_RATIO = re.compile(r"/\s*[^\d\s.]")

Curve = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Link:
    """eta = link(mu), mu = mean(eta), and `slope(eta, mu)` = d mu / d eta."""

    name: LinkName
    link: Curve
    mean: Curve
    slope: Callable[[np.ndarray, np.ndarray], np.ndarray]


def _normal_cdf(eta: np.ndarray) -> np.ndarray:
    from scipy.special import ndtr

    return ndtr(eta)


_LINKS = {
    link.name: link
    for link in (
        Link("identity", lambda mu: mu, lambda eta: eta, lambda eta, mu: np.ones_like(eta)),
        Link("log", np.log, np.exp, lambda eta, mu: mu),
        Link("logit", lambda mu: np.log(mu / (1 - mu)), expit, lambda eta, mu: mu * (1 - mu)),
        Link(
            "probit",
            np.vectorize(NormalDist().inv_cdf, otypes=[float]),
            _normal_cdf,
            lambda eta, mu: np.exp(-0.5 * eta**2) / np.sqrt(2 * np.pi),
        ),
        Link(
            "cloglog",
            lambda mu: np.log(-np.log1p(-mu)),
            lambda eta: -np.expm1(-np.exp(eta)),
            lambda eta, mu: np.exp(eta - np.exp(eta)),
        ),
        Link("inverse", lambda mu: 1 / mu, lambda eta: 1 / eta, lambda eta, mu: -(mu**2)),
    )
}

# 1 - mu, which subtraction would round to zero from a linear predictor of about 4 or 8 on.
_COMPLEMENTS: dict[str, Curve] = {
    "probit": lambda eta: _normal_cdf(-eta),
    "cloglog": lambda eta: np.exp(-np.exp(eta)),
}

# The first link is the default.
LINKS_OF: dict[FamilyName, tuple[LinkName, ...]] = {
    "gaussian": ("identity", "log"),
    "binomial": ("logit", "probit", "cloglog", "log", "identity"),
    "poisson": ("log", "identity"),
    "gamma": ("log", "inverse", "identity"),
}
_CANONICAL = {"gaussian": "identity", "binomial": "logit", "poisson": "log"}
_COMPILED = {("binomial", "logit"): LOGISTIC, ("poisson", "log"): POISSON}


@dataclass(frozen=True)
class Family:
    """A variance function with a link. It is also a `RowLoss`: minus the quasi-likelihood."""

    name: FamilyName
    link: Link

    def __reduce__(self) -> tuple[Callable[..., "Family"], tuple[str, str]]:
        return get_family, (self.name, self.link.name)  # a link's lambdas cannot be pickled

    @property
    def canonical(self) -> bool:
        """Whether d mu / d eta equals the variance."""
        return _CANONICAL.get(self.name) == self.link.name

    @property
    def linear(self) -> bool:
        return self.name == "gaussian" and self.canonical

    @property
    def compiled(self) -> CompiledLoss | None:
        return _COMPILED.get((self.name, self.link.name))

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return self.link.mean(eta)

    def variance(self, mu: np.ndarray) -> np.ndarray:
        if self.name == "gaussian":
            return np.ones_like(mu)
        if self.name == "binomial":
            return mu * (1 - mu)
        return mu if self.name == "poisson" else mu**2

    def divisor(self, eta: np.ndarray, mu: np.ndarray) -> np.ndarray:
        """The variance to divide by: exact in the tails, and infinite where it underflows, so
        that a certain row adds nothing."""
        complement = _COMPLEMENTS.get(self.link.name)
        variance = self.variance(mu) if complement is None else mu * complement(eta)
        return np.where(variance == 0, np.inf, variance)

    def standardised(self, eta: np.ndarray, response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """d mu / d eta and y - mu, each over the standard deviation. Both are zero for a certain
        row, and NaN where the variance is negative. The first may have a batch axis of 1."""
        if self.linear:
            return np.ones((1, *eta.shape[1:])), response - eta
        if self.compiled:
            gain, residual = evaluate(_standardiser(self.compiled), eta, response, outputs=2)
            return gain, residual
        mu = self.mean(eta)
        inverse_sd = 1 / np.sqrt(self.divisor(eta, mu))
        return self.link.slope(eta, mu) * inverse_sd, (response - mu) * inverse_sd

    def quasi_likelihood(self, mu: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Per row, at unit scale; NaN where mu is outside the family's range."""
        if self.name == "gaussian":
            return -0.5 * (y - mu) ** 2
        if self.name == "binomial":
            inside = np.clip(mu, 1e-300, 1 - 1e-16)
            value = y * np.log(inside) + (1 - y) * np.log1p(-inside)
            return np.where((mu < 0) | (mu > 1), np.nan, value)
        return y * np.log(mu) - mu if self.name == "poisson" else -y / mu - np.log(mu)

    def loss(self, eta: np.ndarray, response: np.ndarray) -> np.ndarray:
        if self.compiled:
            return self.compiled.loss(eta, response)
        if self.link.name in _COMPLEMENTS:
            mu, rest = np.maximum([self.mean(eta), _COMPLEMENTS[self.link.name](eta)], 1e-300)
            return -response * np.log(mu) - (1 - response) * np.log(rest)
        return -self.quasi_likelihood(self.mean(eta), response)

    def loss_derivatives(
        self, eta: np.ndarray, response: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if self.compiled:
            return self.compiled.loss_derivatives(eta, response)
        mu = self.mean(eta)
        if self.canonical:
            return mu - response, self.variance(mu)
        slope = self.link.slope(eta, mu)
        if self.link.name in _COMPLEMENTS:
            rest = _COMPLEMENTS[self.link.name](eta)
            gain = slope / np.maximum(mu * rest, 1e-300)
            return gain * (mu * (1 - response) - rest * response), gain * slope
        gain = slope / np.maximum(self.variance(mu), 1e-300)
        return gain * (mu - response), gain * slope

    def check_outcome(self, name: str, values: np.ndarray) -> None:
        """Refuse values that the family cannot have produced. Missing values pass."""
        if self.name == "gaussian":
            return
        wrong, need, instead = {
            "binomial": ((values < 0) | (values > 1), "from 0 to 1", "'poisson' for counts"),
            "poisson": (values < 0, "of 0 or more", "'gaussian'"),
            "gamma": (values <= 0, "above 0", "'poisson' (which allows zeros) or 'gaussian'"),
        }[self.name]
        if wrong.any():
            seen = first_few(f"{value:g}" for value in np.unique(values[wrong]))
            raise InputError(
                f"The {self.name} family needs values {need}, but {name!r} holds {seen}. "
                f"Recode the column, or use family {instead}."
            )
        if self.name == "binomial" and _RATIO.search(name) and (values * (1 - values) > 0).any():
            caution_in_call(
                f"{name} is taken as a bare proportion, so a row of few trials counts as much as "
                "one of many. If it is successes out of trials, gee() and qif() allow for them; "
                "elsewhere, give each trial a row of its own with a 0/1 outcome. To keep equal "
                "weights, put the proportion in a column."
            )


@cache
def _standardiser(loss: CompiledLoss) -> Elementwise:
    """Under a canonical link, the loss's derivatives are mu - y and the variance."""

    def formula(eta: Value, response: Value) -> tuple[Value, Value]:
        excess, variance = loss.derivatives(eta, response)
        sd = eta.program.call("sqrt", eta.lanes, variance)
        return sd, where(sd.equals(0.0), 0.0, -excess / sd)

    return formula


def get_family(name: Any, link: Any = None) -> Family:
    check_choice("family", name, FamilyName)
    link = LINKS_OF[name][0] if link is None else link
    check_choice(f"link for the {name} family", link, LINKS_OF[name])
    return Family(name, _LINKS[link])


GAUSSIAN = get_family("gaussian")
BINOMIAL = get_family("binomial")
