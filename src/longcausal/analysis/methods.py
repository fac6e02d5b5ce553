"""The methods paragraph, written from what was run."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from longcausal.analysis.calls import Call
from longcausal.analysis.catalogue import CATALOGUE, REFERENCES

_WORDS = {
    "mle": "maximum likelihood",
    "cbps": "covariate balancing (Imai and Ratkovic 2014)",
    "seave": "calibration (Avagyan and Vansteelandt 2021)",
    "iptw": "inverse probability of treatment weighting",
    "gcomp": "G-computation",
    "dr": "doubly robust estimation",
    "ar1": "AR(1)",
    "fixed": "assumed",
    "gaussian": "Gaussian",
    "poisson": "Poisson",
}
_ERRORS = {
    "robust": "Standard errors came from a sandwich estimator that allows for every fitted model.",
    "fixed": "Sandwich standard errors treated the weights as known.",
    "model": "Standard errors were model-based.",
    "mancl_derouen": "Sandwich standard errors had Mancl and DeRouen's small-sample correction, "
    "with a t reference.",
    "bootstrap": "Standard errors and percentile intervals came from {draws} bootstrap resamples "
    "of subjects.",
}
_DETAILS = {
    "link": "The link was {link}.",
    "offset": "The offset was {offset}.",
    "numerator": "The weights were stabilised by the numerator model {numerator}.",
    "clip": "Probabilities were clipped at {clip}.",
    "cap": "Weights were capped at {cap}.",
    "types": "Moments were limited to those valid for the covariate types {types} "
    "(Lai and Small 2007).",
}


def _words(name: str, value: Any) -> str:
    if name in ("method", "estimator", "corr", "family") and isinstance(value, str):
        return _WORDS.get(value, value)
    if isinstance(value, Mapping):
        return value.get("formula") or ", ".join(f"{k}: {v}" for k, v in value.items())
    if isinstance(value, list | tuple):
        return ("; " if name == "models" else ", ").join(_words(name, item) for item in value)
    return f"{value:g}" if isinstance(value, float) else str(value)


def describe_call(call: Call) -> list[str]:
    """Sentences, of which the first says what was fitted."""
    settings = call.settings
    sentences = [CATALOGUE[call.type].sentence]
    if call.type == "msm" and settings["estimator"] == "gcomp":
        sentences = [sentences[0].partition(", with the treatment")[0] + "."]
    if call.type in ("msm", "snmm") and settings["outcome_model"]:
        sentences.append("The outcome model was {outcome_model}.")
    sentences += [text for name, text in _DETAILS.items() if settings.get(name)]
    words = {name: _words(name, value) for name, value in settings.items()}
    parts = [sentence.format(**words) for sentence in sentences]
    parts += [sentence for weights in call.weights for sentence in describe_call(weights)]
    if call.type == "gee" and call.weights and settings["corr"] != "independence":
        how = {"rrz": "over all scheduled visits", "genmod": "in the manner of SAS GENMOD"}
        parts.append(
            f"Weights and correlation were combined {how[settings['weighting']]} "
            "(Tchetgen Tchetgen et al. 2012)."
        )
    if "vcov" in settings:
        parts.append(_ERRORS[settings["vcov"]].format(**words))
    return parts


def cited(texts: Iterable[str]) -> list[str]:
    """The references that these texts cite."""
    found = {key for text in texts for key in re.findall(r"\(([^()]*\d{4})\)", text)}
    return [reference for key, reference in REFERENCES.items() if key in found]
