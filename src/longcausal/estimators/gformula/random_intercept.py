"""Correlated normal random intercepts, one for each model, by marginal likelihood.

Model v has the linear predictor x'b_v + sum_{j <= v} L_vj z_j, with z standard normal and fixed
within subject. The treatment's model is among them: z is what confounds, so it cannot be
integrated out without it. The integral is by adaptive Gauss-Hermite quadrature.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from longcausal.core import jackknife
from longcausal.core.errors import ConvergenceError, InputError
from longcausal.core.families import Family, get_family
from longcausal.models.histories.cohort import Population
from longcausal.models.histories.model import HistoryModel
from longcausal.models.histories.pieces import LawPiece, numbered
from longcausal.models.laws import DISCRETE

NODES = {1: 15, 2: 7, 3: 5}
MAX_CELLS = 50_000_000
MAX_ROUNDS = 12


def normal_nodes(dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    """Points (nodes, dimensions) and weights for the mean over a standard normal."""
    points, weights = np.polynomial.hermite_e.hermegauss(NODES[dimensions])
    grid = np.array(list(product(range(len(points)), repeat=dimensions)))
    return points[grid], (weights / weights.sum())[grid].prod(axis=1)


@dataclass(frozen=True)
class _ModelOnGrid:
    """One model on the (subjects, visits) grid, its response in units of `scale`.

    Its parameters are the slopes, `loadings` entries of L, and log sd for a normal.
    """

    family: Family
    design: np.ndarray
    response: np.ndarray
    present: np.ndarray
    span: slice
    loadings: int
    scale: float

    def evaluate(self, theta: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, ...]:
        """At z (subjects, nodes, dimensions): each subject's log likelihood, its scores, and its
        slope and curvature in the intercept."""
        own, width = theta[self.span], self.design.shape[-1]
        z = z[..., : self.loadings]
        eta = (self.design @ own[:width])[:, None] + (z @ own[width:][: self.loadings])[..., None]
        response, present = self.response[:, None], self.present[:, None]
        precision = np.exp(-2 * own[-1]) if self.family.linear else 1.0
        first, second = self.family.loss_derivatives(eta, response)
        slope = -precision * first * present
        value = -precision * (self.family.loss(eta, response) * present).sum(axis=-1)
        shift = slope.sum(axis=-1)
        scores = [slope @ self.design, shift[..., None] * z]
        if self.family.linear:
            scores.append((-2 * value - present.sum(axis=-1))[..., None])
            value = value - own[-1] * present.sum(axis=-1)
        return value, np.concatenate(scores, -1), shift, precision * (second * present).sum(-1)

    def loading(self, theta: np.ndarray, dimensions: int) -> np.ndarray:
        row = theta[self.span][self.design.shape[-1] :][: self.loadings]
        return np.pad(row, (0, dimensions - len(row)))


class _MarginalLikelihood:
    def __init__(self, parts: list[_ModelOnGrid]) -> None:
        self.parts, self.dimensions = parts, len(parts)
        self.mode = np.zeros((len(parts[0].design), 1, self.dimensions))

    def adapt(self, theta: np.ndarray) -> None:
        """Centre and scale each subject's nodes on their posterior, found by Newton's method."""
        for _ in range(100):
            slope, curvature = -self.mode[:, 0], np.eye(self.dimensions)
            for part in self.parts:
                _, _, shift, bend = part.evaluate(theta, self.mode)
                row = part.loading(theta, self.dimensions)
                slope, curvature = (
                    slope + shift * row,
                    curvature + bend[..., None] * np.outer(row, row),
                )
            step = np.linalg.solve(curvature, slope[..., None]).swapaxes(1, 2)
            self.mode = self.mode + step / np.maximum(np.abs(step).max(-1, keepdims=True), 1)
            if np.abs(step).max() < 1e-6:
                break
        root = np.linalg.cholesky(np.linalg.inv(curvature))
        points, weights = normal_nodes(self.dimensions)
        self.z = self.mode + points @ root.swapaxes(1, 2)
        self.log_weight = np.log(weights) + 0.5 * ((points**2).sum(-1) - (self.z**2).sum(-1))
        self.log_weight += np.linalg.slogdet(root)[1][:, None]

    def by_subject(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each subject's marginal log likelihood and score."""
        results = [part.evaluate(theta, self.z) for part in self.parts]
        joint = self.log_weight + sum(result[0] for result in results)
        top = joint.max(axis=1, keepdims=True)
        mass = np.exp(joint - top)
        total = mass.sum(axis=1, keepdims=True)
        scores = [((mass / total)[:, None] @ result[1])[:, 0] for result in results]
        return (top + np.log(total))[:, 0], np.hstack(scores)

    def loss(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        values, scores = self.by_subject(theta)
        return -values.mean(), -scores.mean(axis=0)

    def maximise(self, theta: np.ndarray) -> np.ndarray:
        from scipy.optimize import minimize

        options: dict = {"gtol": 1e-5}
        for _ in range(MAX_ROUNDS):
            self.adapt(theta)
            if np.abs(self.loss(theta)[1]).max() < 1e-4:
                return theta
            found = minimize(self.loss, theta, jac=True, method="BFGS", options=options)
            theta = found.x
            if not np.isfinite(found.fun):
                break
        raise ConvergenceError(
            "The random-intercept likelihood did not converge. Use fewer terms or models, or "
            "leave out heterogeneity."
        )

    def influence(self, theta: np.ndarray, leaves_out: bool) -> np.ndarray:
        def scores_at(point: np.ndarray) -> np.ndarray:
            return self.by_subject(point)[1]

        moves = 1e-4 * np.eye(len(theta))
        own = np.stack([scores_at(theta - m) - scores_at(theta + m) for m in moves], axis=1) / 2e-4
        own = (own + own.swapaxes(1, 2)) / 2
        spectrum, basis = np.linalg.eigh(own.sum(axis=0))
        # A variance of zero leaves a direction of L on which nothing depends.
        kept = np.abs(spectrum) > 1e-7 * np.abs(spectrum).max()
        spectrum, basis = spectrum[kept], basis[:, kept]
        scores = scores_at(theta) @ basis
        if not leaves_out:
            return scores / spectrum @ basis.T
        subjects, size = scores.shape
        parts = jackknife.OwnInformation(
            (basis.T @ own @ basis).reshape(-1, size),
            np.tile(np.eye(size), (subjects, 1)),
            np.repeat(np.arange(subjects), size),
        )
        return jackknife.steps(scores, np.diag(spectrum), parts) @ basis.T


def _check(model: HistoryModel) -> None:
    pieces = model.all_pieces
    if missing := [name for name in model.treatments if name not in model.pieces]:
        raise InputError(f"Random intercepts need the treatment's model too: '{missing[0]} ~ ...'.")
    if len(pieces) not in NODES:
        raise InputError(
            f"Random intercepts are limited to {max(NODES)} models, not {len(pieces)}."
        )
    for piece in pieces:
        if piece.family not in (*DISCRETE, "gaussian", "poisson"):
            raise InputError(
                f"The {piece.label} cannot take a random intercept with the {piece.family} family. "
                "Use 'poisson', or transform the column and use 'gaussian'."
            )
        if piece.predictors != 1:
            raise InputError(
                f"The {piece.label} cannot take a random intercept: its response must vary, and "
                "a category must be written as binary variables."
            )
    if model.panel.row_at.size * NODES[len(pieces)] ** len(pieces) > MAX_CELLS:
        raise InputError(
            f"Random intercepts are limited to {MAX_CELLS:,} subject-visits times quadrature "
            "nodes. Use a sample of the subjects, or fewer models."
        )


def _part(
    model: HistoryModel, plain: LawPiece, wide: LawPiece
) -> tuple[_ModelOnGrid, np.ndarray, np.ndarray]:
    """The part, its starting values, and the matrix from its parameters to the piece's."""
    regression = plain.regression
    design, response, present = plain.on_grid(regression.columns.design[0], model.panel)
    width, normal = len(plain.used), plain.family == "gaussian"
    fitted = regression.solved[0]
    scale = float(np.exp(fitted[-1])) if normal else 1.0
    start = np.zeros(wide.size)
    start[:width], start[wide.width - 1] = fitted[:width] / scale, 0.5
    back = np.eye(wide.size)
    back[:width, :width] = regression.columns.basis
    back[: wide.width] *= scale
    family = get_family(plain.family)
    part = _ModelOnGrid(
        family, design, response / scale, present, wide.span, len(wide.latent), scale
    )
    return part, start, back


def fit_random_intercepts(model: HistoryModel) -> tuple[HistoryModel, Callable[[bool], np.ndarray]]:
    """From a fitted model, the one with random intercepts, and a function that gives its subjects'
    influence: the jackknife's if passed true."""
    from scipy.linalg import block_diag

    _check(model)
    latent = tuple(f"random effect {j + 1}" for j in range(len(model.pieces)))
    own = enumerate(model.pieces.items(), 1)
    wide = replace(
        model, pieces=numbered({name: [replace(p[0], latent=latent[:k])] for k, (name, p) in own})
    )
    pairs = zip(model.all_pieces, wide.all_pieces, strict=True)
    parts, starts, backs = zip(*(_part(model, *pair) for pair in pairs), strict=True)
    likelihood, back = _MarginalLikelihood(list(parts)), block_diag(*backs)
    with np.errstate(all="ignore"):
        theta = likelihood.maximise(np.concatenate(starts))
    coef = back @ theta
    for part in parts:
        coef[part.span.stop - 1] += np.log(part.scale)
    return replace(
        wide, coef=coef
    ), lambda leaves_out: likelihood.influence(theta, leaves_out) @ back.T


def with_random_effects(model: HistoryModel, population: Population) -> Population:
    """Each row once for each quadrature node."""
    latent, rows = model.all_pieces[-1].latent, len(population.subject)
    points, weights = normal_nodes(len(latent))
    wide = population.take(np.repeat(np.arange(rows), len(weights)))
    effects = {name: np.tile(z, rows) for name, z in zip(latent, points.T, strict=True)}
    return replace(
        wide, weight=wide.weight * np.tile(weights, rows), fixed={**wide.fixed, **effects}
    )


def intercept_table(model: HistoryModel) -> pd.DataFrame:
    """The standard deviation of each model's intercept, and its correlation with the others."""
    root = np.zeros((len(model.pieces),) * 2)
    for row, piece in zip(root, model.all_pieces, strict=True):
        row[: len(piece.latent)] = model.coef[piece.span][len(piece.used) : piece.width]
    sd = np.linalg.norm(root, axis=1)
    correlation = root @ root.T / np.maximum(np.outer(sd, sd), 1e-300)
    others = {f"correlation_{name}": c for name, c in zip(model.pieces, correlation, strict=True)}
    return pd.DataFrame({"variable": list(model.pieces), "sd": sd, **others})
