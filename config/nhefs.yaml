# Does quitting smoking change weight? One treatment time; the data come with the installation.
format_version: 1
title: Quitting smoking and weight gain (NHEFS)
dataset: nhefs
id: seqn
outcome: wt82_71

analyses:
  weighted:
    type: msm
    formula: wt82_71 ~ qsmk
    treatment: &treatment >-
      qsmk ~ sex + race + age + I(age**2) + C(education) + smokeintensity + I(smokeintensity**2)
      + smokeyrs + I(smokeyrs**2) + C(exercise) + C(active) + wt71 + I(wt71**2)
    numerator: "1"
    # 63 people were not weighed again.
    dropout_weights: &censoring
      formula: >-
        wt82_71 ~ qsmk + sex + race + age + I(age**2) + C(education) + smokeintensity
        + I(smokeintensity**2) + smokeyrs + I(smokeyrs**2) + C(exercise) + C(active) + wt71
        + I(wt71**2)
      numerator: qsmk

  doubly robust:
    type: msm
    estimator: dr
    formula: wt82_71 ~ qsmk
    treatment: *treatment
    outcome_model: >-
      wt82_71 ~ qsmk * smokeintensity + sex + race + age + I(age**2) + C(education)
      + I(smokeintensity**2) + smokeyrs + I(smokeyrs**2) + C(exercise) + C(active) + wt71
      + I(wt71**2)
    dropout_weights: *censoring

  hidden confounding:
    type: sensitivity
    formula: wt82_71 ~ qsmk
    treatment: *treatment
