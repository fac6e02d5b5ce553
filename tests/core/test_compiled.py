"""The compiled passes, against 60-digit decimals and plain NumPy; their bits; and their cache."""

import os
import pickle
import subprocess
import sys
from decimal import Decimal, localcontext
from hashlib import blake2b
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from longcausal.core import linalg
from longcausal.core.compiled import elementary, elementwise, machine
from longcausal.core.compiled.gather import gather
from longcausal.core.compiled.rows import Rows
from longcausal.core.losses import LOGISTIC, POISSON
from longcausal.core.solver import minimise_rows
from longcausal.core.streams import stream
from longcausal.pipeline.fingerprint import reachable
from longcausal.weights.losses import LOSSES

EPS = np.finfo(float).eps
RNG = np.random.default_rng(0)
SIZES = np.r_[0, 1e-300, 1e-17, np.log(2) / 2, 36.7, 37.5, 700, 10 ** RNG.uniform(-3, 2.8, 60)]
ETA = np.r_[SIZES, -SIZES]


def exact(formula, *arrays):
    with localcontext(prec=60):
        return np.array([formula(*map(Decimal, row)) for row in np.c_[*arrays].tolist()], float)


def chance(eta):
    return 1 / (1 + (-eta).exp())


def softplus(eta):
    return eta.exp() if eta < -60 else (1 + eta.exp()).ln()


@pytest.mark.parametrize(
    ("ours", "formula"),
    [(elementary.exp, Decimal.exp), (elementary.expit, chance), (elementary.softplus, softplus)],
)
def test_elementary_functions_are_right_to_the_last_places(ours, formula):
    assert_allclose(elementwise.evaluate(ours, ETA)[0], exact(formula, ETA), rtol=3 * EPS)


def test_the_exponential_overflows_and_underflows_where_it_should():
    x = np.array([709.78, 709.79, 1e300, np.inf, -708.5, -740, -745.1, -745.2, -np.inf, np.nan])
    with np.errstate(over="ignore"):
        expected = np.exp(x)
    assert_allclose(elementwise.evaluate(elementary.exp, x)[0], expected, rtol=2 * EPS)
    far = elementwise.evaluate(elementary.softplus, np.array([-np.inf, -1e4, 1e4, np.inf, np.nan]))
    assert_array_equal(far[0], [0, 0, 1e4, np.inf, np.nan])


# The loss, slope and curvature. Those of the weights are written from their equations in p.
DEFINITIONS = {
    LOGISTIC: lambda e, y: (softplus(e) - y * e, chance(e) - y, chance(e) * chance(-e)),
    POISSON: lambda e, y: (e.exp() - y * e, e.exp() - y, e.exp()),
    LOSSES["cbps"]: lambda e, y: (
        y * ((-e).exp() - e) + (1 - y) * (e.exp() + e),
        (1 - y) / chance(-e) - y / chance(e),
        y * (-e).exp() + (1 - y) * e.exp(),
    ),
    LOSSES["seave"]: lambda e, y: (y * (-e).exp() + (1 - y) * e, 1 - y / chance(e), y * (-e).exp()),
}


@pytest.mark.parametrize("loss", DEFINITIONS, ids=lambda loss: loss.value.__name__)
@pytest.mark.parametrize("response", [0.0, 1.0])
def test_losses_match_their_definitions_at_extreme_predictors(loss, response):
    y = np.full_like(ETA, response)
    value, *derivatives = exact(DEFINITIONS[loss], ETA, y).T
    # A difference is as exact as the larger of its parts.
    gap = np.abs(loss.loss(ETA, y) - value)
    assert (gap <= 3 * EPS * (np.abs(value) + response * np.abs(ETA) + 1)).all()
    for found, expected in zip(loss.loss_derivatives(ETA, y), derivatives, strict=True):
        assert_allclose(found, expected, rtol=4 * EPS, atol=2 * EPS)


def regressions(batch, rows, terms):
    rng = np.random.default_rng([rows, terms])
    design, coef = rng.normal(size=(batch, rows, terms)), rng.normal(size=(batch, terms)) / terms
    response = rng.integers(2, size=(batch, rows)) * 1.0
    return design, response, rng.poisson(1.0, (batch, rows)) * 0.7, coef


@pytest.mark.parametrize("rows", [1, 7, 8, 256, 261, 771])
def test_row_sums_match_plain_numpy_for_every_grouping_of_terms(rows):
    for terms in range(1, 14):
        x, y, w, coef = regressions(2, rows, terms)
        offset, members = np.linspace(-1, 1, rows)[None], np.arange(2)
        plain = np.einsum("bnp,bp->bn", x, coef)
        eta, sums = plain + offset, Rows(x, y, w, offset)
        mu = 1 / (1 + np.exp(-eta))
        pairs = [
            (sums.total(LOGISTIC.value, members, coef), w * (np.logaddexp(0, eta) - y * eta)),
            *zip(
                [*sums.derivatives(LOGISTIC.derivatives, members, coef), *sums.normal_equations()],
                [
                    part
                    for slope, curvature in ((mu - y, mu * (1 - mu)), (y, 1))
                    for part in (
                        np.einsum("bnp,bn->bpn", x, w * slope),
                        np.einsum("bnp,bnq,bn->bpqn", x, x, w * curvature),
                    )
                ],
                strict=True,
            ),
            (sums.sizes(), np.einsum("bnp,bn->bpn", np.abs(x), w)),
        ]
        for found, by_row in pairs:
            assert_allclose(found, by_row.sum(axis=-1), rtol=1e-13, atol=1e-12)
        assert_allclose(sums.reach(members, coef), np.abs(plain * (w > 0)).max(axis=1), rtol=1e-13)


def misaligned(array, shift):
    moved = np.full(array.size + 8, np.nan)[shift : shift + array.size].reshape(array.shape)
    moved[:] = array
    return moved


@pytest.mark.parametrize("method", LOSSES)
def test_neither_batch_nor_layout_nor_alignment_changes_a_bit(method):
    x, y, w, _ = regressions(7, 301, 6)
    y[3] = x[3, :, 0] > 0  # this member fails, long after the others have finished
    x[..., -1] = 1.0
    whole = minimise_rows(LOSSES[method], x, y, w)
    assert list(whole.status != 0) == [k == 3 for k in range(7)]
    for k in range(7):
        design = misaligned(x[[k]].swapaxes(1, 2), k).swapaxes(1, 2)
        alone = minimise_rows(LOSSES[method], design, misaligned(y[[k]], 7 - k), w[[k]])
        assert_array_equal(alone.last[0], whole.last[k])
        assert_array_equal(linalg.expit(ETA[k:]), linalg.expit(ETA)[k:])


@pytest.mark.parametrize("terms", [1, 3, 4, 9, linalg.FEW_TERMS + 1])
def test_systems_are_solved_and_judged_as_lapack_does(terms):
    rng = np.random.default_rng(terms)
    matrix, right = rng.normal(size=(12, terms, terms)), rng.normal(size=(12, terms, 2))
    if terms > 1:  # from well conditioned to singular
        matrix[:, -1] = matrix[:, 0] + np.logspace(0, -22, 12)[:, None] * matrix[:, -1]
    matrix[-1, 0, 0] = np.nan
    found, regular = linalg.solve(matrix, right)
    scale = np.abs(np.diagonal(matrix[:-1], 0, 1, 2)) ** -0.5
    condition = np.linalg.cond(matrix[:-1] * scale[:, None] * scale[..., None])
    assert list(regular) == [*(condition < 1e12), False]
    assert np.isnan(found[~regular]).all()
    assert_allclose(found[:2], np.linalg.solve(matrix[:2], right[:2]), rtol=1e-7)


def test_shapes_are_checked_before_any_memory_is_touched():
    x, y, w, coef = regressions(2, 9, 3)
    with pytest.raises(ValueError, match="broadcast"):
        Rows(x, y[:, :5], w)
    with pytest.raises(ValueError, match="do not go together"):
        Rows(x, y[[0, 1, 1]], w)
    with pytest.raises(ValueError, match="coefficients"):
        Rows(x, y, w).reach(np.arange(2), coef[:, :2])
    for outside in (-1, 2):
        with pytest.raises(IndexError):
            Rows(x, y, w).reach(np.array([0, outside]), coef)
        with pytest.raises(IndexError):
            gather(y[:, :2], np.array([[outside]]))
    picks = RNG.integers(9, size=(3, 7))
    assert_array_equal(gather(y, picks), y[:, picks].swapaxes(0, 1))
    copy = pickle.loads(pickle.dumps(Rows(x, y, w)))
    assert_allclose(copy.sizes(), np.einsum("bnp,bn->bp", np.abs(x), w))


@pytest.mark.parametrize("seed", [0, 1, 2**32 - 1, 2**32, 2**63 - 1])
def test_a_stream_is_numpys_own_for_its_seed_and_key(seed):
    key = int.from_bytes(blake2b(b"a\x1f3", digest_size=16).digest(), "little")
    assert stream(seed, "a", 3).random() == np.random.default_rng([seed, key]).random()


@pytest.fixture
def compiled(monkeypatch, tmp_path):
    """What gets compiled, with an empty cache."""
    monkeypatch.setenv("LONGCAUSAL_KERNELS", str(tmp_path / "kernels"))
    done, compile_ = [], machine._compile
    monkeypatch.setattr(machine, "_compile", lambda text: done.append(text) or compile_(text))
    return done


def pretend_plainest_processor(monkeypatch):
    system = machine._processor()[0]
    monkeypatch.setattr(machine, "_processor", lambda: (system, "", ""))


def afresh(helper=lambda x: x + 1):
    """As a new process would, since nothing remembers a new lambda."""
    return elementwise.evaluate(lambda x: 2 * helper(x), np.ones(1))[0][0]


def test_the_cache_is_used_but_never_for_edited_code_or_another_processor(compiled, monkeypatch):
    assert [afresh(), afresh(), len(compiled)] == [4, 4, 1]
    assert [afresh(lambda x: x + 2), len(compiled)] == [6, 2]
    pretend_plainest_processor(monkeypatch)
    assert [afresh(), len(compiled)] == [4, 3]


def test_a_damaged_file_is_replaced(compiled, tmp_path):
    afresh()
    (path,) = (tmp_path / "kernels").iterdir()
    path.write_bytes(path.read_bytes()[:100])
    assert [afresh(), afresh(), len(compiled)] == [4, 4, 2]


def test_a_cache_that_cannot_be_written_is_done_without(compiled, tmp_path):
    (tmp_path / "kernels").write_text("not a folder")
    assert [afresh(), afresh(), len(compiled)] == [4, 4, 2]


def test_the_plainest_processor_rounds_differently_at_most(compiled, monkeypatch):
    pretend_plainest_processor(monkeypatch)
    found = elementwise.evaluate(lambda x: elementary.softplus(x), ETA)[0]
    assert_allclose(found, exact(softplus, ETA), rtol=4 * EPS)


def test_jobs_that_start_at_once_share_an_empty_cache(tmp_path):
    program = (
        "import sys; from longcausal.core.linalg import expit, np\n"
        "assert 'llvmlite' not in sys.modules\n"
        "assert expit(np.zeros(1)) == 0.5"
    )
    env = os.environ | {"LONGCAUSAL_KERNELS": str(tmp_path)}
    jobs = [subprocess.Popen([sys.executable, "-c", program], env=env) for _ in range(3)]
    assert [job.wait() for job in jobs] == [0, 0, 0]
    assert len(list(tmp_path.iterdir())) == 1


def test_the_code_hash_covers_all_compiled_code():
    files = set(Path(machine.__file__).parent.glob("[a-z]*.py"))
    users = "longcausal.diagnostics.positivity.point", "longcausal.estimators.gee.kernel"
    assert files <= set().union(*map(reachable, users))
