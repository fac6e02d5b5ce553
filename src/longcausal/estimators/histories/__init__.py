"""The history simulator: fitted models of time-varying variables, run forward under a regime.

>>> panel = Panel(data, "id", "time")
>>> models = ["x ~ lag(x) + lag(a)", "a ~ x + lag(a) + v", "y ~ a + x"]  # order within a visit
>>> model = build_model(models, panel, "a").fitted()                     # model.py
>>> terms = Terms(build_design("a ~ x + past_sum(a)", panel), panel)     # terms.py
>>> simulator = Simulator(model, "natural", terms.features)              # drawn.py
>>> drawn = simulator.draw([stream(seed, "study", k) for k in range(50)], units=500)
>>> drawn.values["y"]    # (batch, visits, units); labels are held as codes from 0
>>> drawn.design(terms)  # (batch, visits, units, terms); zero before a column exists
>>> drawn.frame(0)       # one study as a long DataFrame

A model is a formula, or a mapping with "formula" and any of "family" (binomial, multinomial,
gaussian, poisson), "when" and "otherwise". A regime is "natural", a level, a rule such as "x > 0",
{"probability": 0.5}, or a list of these with one for each visit.

Baseline covariates, and the variables ahead of the treatment at the first visit, are resampled
from the subjects. A visit too early for a model's lags has its own model without them.
"""
