"""Checks of weighted analyses: unstable weights, and bias from sparse treatment."""

from dataclasses import replace
from typing import Any

from longcausal.analysis.calls import Call
from longcausal.analysis.checks.analysed import Analysed, Judgement, weight_sets_of
from longcausal.analysis.roles import is_continuous, treatment_model
from longcausal.core.errors import InputError, LongcausalError, first_few
from longcausal.data.formula import Formula, quote
from longcausal.diagnostics.positivity.api import positivity_bias
from longcausal.diagnostics.positivity.diagnosed import MEAN_OPTIONS, MSM_OPTIONS
from longcausal.estimators.tmle.cautions import LEAST_EFFECTIVE_SHARE, LEAST_EFFECTIVE_SIZE
from longcausal.models.regimes import NATURAL
from longcausal.weights.dynamic import CodedRegime
from longcausal.weights.propensity import DIRECT
from longcausal.weights.stability import MOST_WEIGHT_CHANGED, stability_findings

POSITIVITY_DRAWS = 300
POSITIVITY_MOST_ROWS = 50_000
POSITIVITY_MOST_REGIMES = 4
_WEIGHT_OPTIONS = ("numerator", "method", "clip", "cap", "cap_on", "gaps")


def _calibrated(call: Call) -> Call:
    call = replace(call, weights=tuple(map(_calibrated, call.weights)))
    if not call.entry.fits_weights:
        return call
    no_bootstrap = {"vcov": "robust"} if "vcov" in call.options else {}
    return call.changed(method="seave", **no_bootstrap)


def unstable_weights(analysed: Analysed) -> Judgement:
    """The library's own judgement of the weights, and what calibration would make of them."""
    sets = analysed.weight_sets
    found = [
        (f"Regime {name!r}: " if name and not (index and finding.state == "ok") else "", finding)
        for name, weights in sets.items()
        for index, finding in enumerate(stability_findings(weights))
    ]
    if not found:
        return None
    if not (faults := [(whose, finding) for whose, finding in found if finding.state != "ok"]):
        return "ok", " ".join(whose + finding.sentence for whose, finding in found)
    said = " ".join(analysed.cautions)
    new = [f"{whose}{f.sentence} {f.remedy}" for whose, f in faults if f.sentence not in said]
    text = " ".join(new) or "The weights are unstable, as the warning above says."
    parts = [part for weights in sets.values() for part in weights.components]
    if all(part.recipe.denominator.calibrates for part in parts):
        return "warning", f"{text} They are calibrated already."
    if any(
        p.continuous or p.estimand != "ate" or p.recipe.denominator.method in DIRECT for p in parts
    ):
        return "warning", text  # SEAVE would not stand in for these
    call, data = _calibrated(analysed.call), analysed.data
    try:
        result = call.run(data) if call.entry.fits_weights else call.fit_weights(data)
    except InputError:  # it does not suit the other options
        return "warning", text
    except LongcausalError:
        return "warning", f"{text} Calibration (method='seave') has no solution on these data."
    after = [f for weights in weight_sets_of(result).values() for f in stability_findings(weights)]
    if any(finding.state != "ok" for finding in after):
        return "warning", f"{text} Calibration (method='seave') does not make them stable."
    return "warning", f"{text} Calibrate them: with method='seave' in the weights, they are stable."


def bounded_weights(analysed: Analysed) -> Judgement:
    """From the table of each regime's followers, which has no weights under plain regression."""
    table, bound = analysed.result.tables()["followers"], analysed.settings["bound"]
    if "bounded" not in table:
        return None
    removed = table.loc[table["weight_removed"].idxmax()]
    text = (
        f"{table['bounded'].sum():,} of the followers' {table['followers'].sum():,} weights met "
        f"the bound of {1 / bound:g}"
        if bound
        else "The weights have no bound"
    )
    if removed["bounded"]:
        share = f"{removed['weight_removed']:.1%} of the weight under {removed['regime']!r}"
        text += f", which removes up to {share}."
    else:
        text += f"; the largest is {table['largest_weight'].max():.3g}."
    if removed["weight_removed"] > MOST_WEIGHT_CHANGED:
        return "warning", f"{text} See how far the estimates move with a smaller bound."
    least = (LEAST_EFFECTIVE_SHARE * table["followers"]).clip(lower=LEAST_EFFECTIVE_SIZE)
    worst = table.loc[(table["effective_size"] / least).idxmin()]
    size = f"the {worst['followers']:,} followers of {worst['regime']!r} count as "
    size += f"{worst['effective_size']:,.0f}"
    if (table["effective_size"] < least).any():
        return "warning", f"{text} A few subjects carry an estimate: {size}."
    return "ok", f"{text} At worst, {size}."


def positivity(analysed: Analysed) -> Judgement:
    call, model = analysed.call, treatment_model(analysed.call)
    if model is None or analysed.outcome is None or not analysed.weight_sets:
        return None
    if analysed.event or is_continuous(analysed.treatment_call):
        what = "the time to an event" if analysed.event else "a continuous treatment"
        raise InputError(
            f"Its simulation does not cover {what}. Judge positivity from the weights instead."
        )
    if len(analysed.data) > POSITIVITY_MOST_ROWS:
        raise InputError(
            f"It runs unasked on up to {POSITIVITY_MOST_ROWS:,} rows. Add an analysis of "
            "type positivity_bias."
        )
    generating = _generating_models(analysed, Formula(model, analysed.data.columns))
    weights, own = analysed.treatment_call.settings, analysed.treatment_call.options
    if weights.get("estimand") == "ato":
        raise InputError("It does not cover overlap weights, which set sparse subjects aside.")
    if weights.get("estimand") == "att" or weights.get("tolerance"):
        raise InputError("It does not cover estimand='att' or stable weights with a tolerance.")
    options = {k: weights[k] for k in _WEIGHT_OPTIONS if weights.get(k)}
    options |= analysed.options("id", "time", "family", "estimator", "seed", "reference")
    by_regime = "regime" in analysed.settings
    regimes = analysed.regimes if by_regime else {"": None}
    regimes = {name: spec for name, spec in regimes.items() if len(regimes) == 1 or spec != NATURAL}
    rules = [
        name
        for name, spec in regimes.items()
        if by_regime and CodedRegime.of(spec, str(analysed.treatment), analysed.panel).dynamic
    ]
    uncovered = f"The simulation does not cover a rule, as in {first_few(map(repr, rules))}."
    if not (regimes := {name: spec for name, spec in regimes.items() if name not in rules}):
        raise InputError("Its simulation does not cover a regime that is a rule.")
    if len(regimes) > POSITIVITY_MOST_REGIMES:
        raise InputError(f"It runs unasked on up to {POSITIVITY_MOST_REGIMES} regimes.")
    found = {
        name: positivity_bias(
            call.options.get("formula") or analysed.outcome,
            analysed.data,
            treatment=model,
            regime=regime,
            options={k: own[k] for k in (MEAN_OPTIONS if by_regime else MSM_OPTIONS) if k in own},
            draws=POSITIVITY_DRAWS,
            **options | generating,
        )
        for name, regime in regimes.items()
    }
    matters = {bias.matters for bias in found.values()}
    conclusion = " ".join(
        f"Regime {name!r}: " * (len(analysed.weight_sets) > 1) + bias.conclusion
        for name, bias in found.items()
    )
    models = "; ".join([generating["outcome_model"], *generating.get("covariates", [])])
    text = f"{conclusion} The draws came from the treatment model and {models}."
    text += f" {uncovered}" * bool(rules)
    if matters == {False}:
        return "note" if rules else "ok", text
    remedy = "Restrict the study to subjects who could have had either treatment, or compare "
    remedy += "truncations and estimators in an analysis of type positivity_bias."
    return "warning" if any(matters) else "note", f"{text} {remedy}"


def _summands(text: str) -> list[str]:
    """A right side's terms, unless a sum lies inside brackets or a quoted name."""
    parts = text.split(" + ")
    whole = all(p.count("(") == p.count(")") and p.count("`") % 2 == 0 for p in parts)
    return parts if whole else [text]


def _generating_models(analysed: Analysed, treatment: Formula) -> dict[str, Any]:
    """Main-effects models for what the analysis itself does not model."""
    a, y = quote(treatment.response_column), quote(str(analysed.outcome))
    terms = [a, treatment.right_side]
    if analysed.treatment_call.options.get("delay"):  # the outcome comes first in its row
        read = [name for name in treatment.columns if name != analysed.panel.time]
        terms = [f"lag({quote(n)})" if analysed.varies(n) else quote(n) for n in read]
    if "formula" in analysed.call.options:
        terms.append(Formula(analysed.call.options["formula"], analysed.data.columns).right_side)
    plain = [part for text in terms for part in _summands(text)]
    outcome = (
        analysed.call.options.get("outcome_model") or f"{y} ~ {' + '.join(dict.fromkeys(plain))}"
    )
    if analysed.panel.time is None:
        return {"outcome_model": outcome}
    roles = (treatment.response_column, analysed.outcome, analysed.panel.time)
    confounders = [name for name in treatment.columns if name not in roles]
    shape = analysed.panel.shape
    fixed = [quote(name) for name in confounders if shape.fixed(name)]
    covariates = [
        " + ".join([f"{quote(name)} ~ lag({quote(name)})", f"lag({a})", *fixed])
        for name in confounders
        if shape.own_path(name)
    ]
    return {"outcome_model": outcome, "covariates": covariates}
