"""A linear QIF's compiled passes, against NumPy and against the general moments."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from longcausal.core.families import GAUSSIAN
from longcausal.estimators.qif import moments
from longcausal.estimators.qif.kernel import fit_qif
from longcausal.estimators.qif.passes import mixed_scores, within_subjects


@pytest.mark.parametrize("subjects", [1, 8, 21])
def test_the_passes_are_numpys_sums(subjects):
    rng = np.random.default_rng(1)
    left, right = rng.normal(size=(2, 3, 5, subjects)), rng.normal(size=(1, 4, 5, subjects))
    own = within_subjects(left, right)
    assert_allclose(own, np.einsum("bjvs,kvs->bjks", left, right[0]))
    mix, frequency = rng.normal(size=(2, 3)), rng.integers(0, 3, (2, 1, subjects))
    scores = np.einsum("bj,bjks->bks", mix, own)
    wanted = scores, (scores * frequency).sum(axis=-1), scores * frequency @ scores.swapaxes(1, 2)
    for found, plain in zip(mixed_scores(own, mix, frequency), wanted, strict=True):
        assert_allclose(found, plain)
    with pytest.raises(ValueError, match="members of shape"):
        within_subjects(left, right[:, :, 1:])
    with pytest.raises(ValueError, match="members of shape"):
        mixed_scores(own, mix[:, 1:], frequency)


@pytest.mark.parametrize("corr", ["exchangeable", "ar1", "unstructured"])
@pytest.mark.parametrize("types", [None, ["I", "II"]])
def test_expanded_moments_give_the_same_fit_in_any_batch(corr, types, monkeypatch):
    rng = np.random.default_rng(2)
    present = rng.random((4, 5, 70)) < 0.9
    present[0] = True
    design = np.stack([present, rng.normal(size=present.shape) * present], axis=-1)
    response = 1e4 + design[..., 1] + rng.normal(size=present.shape) + rng.normal(size=(4, 1, 70))
    frequency = rng.integers(0, 4, (4, 70)).astype(float)

    def fit(who):
        given = {"present": present[who], "frequency": frequency[who], "types": types}
        return vars(fit_qif(design[who], response[who], GAUSSIAN, corr=corr, **given))

    together, alone = fit(slice(None)), fit(slice(1))
    assert np.isfinite(together["coef"]).all()
    monkeypatch.setattr(moments, "MAX_EXPANDED", 0)
    for name, general in fit(slice(None)).items():
        assert_array_equal(alone[name][0], together[name][0])
        assert_allclose(together[name], general, rtol=1e-7, atol=1e-9)
