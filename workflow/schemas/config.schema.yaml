# Written by docs/generate_workflow.py.
$schema: https://json-schema.org/draft/2020-12/schema
additionalProperties: false
description: The config of the longcausal workflow.
properties:
  seed:
    default: 1
    description: Keys every random stream.
    exclusiveMaximum: 9223372036854775808
    minimum: 0
    title: Seed
    type: integer
  outdir:
    default: results
    description: Where everything is written.
    minLength: 1
    title: Outdir
    type: string
  replicate_scale:
    default: 1.0
    description: Multiplies each paper's number of replicates.
    exclusiveMinimum: 0
    maximum: 1000
    title: Replicate Scale
    type: number
  block_size:
    anyOf:
    - minimum: 1
      type: integer
    - type: 'null'
    default: null
    description: Replicates per job; by default each study's own. It cannot change a result.
    title: Block Size
  analysis:
    anyOf:
    - type: string
    - type: 'null'
    default: null
    description: A checked analysis spec, which `longcausal analyze` sets in place of the papers.
    title: Analysis
  what_if:
    additionalProperties:
      oneOf:
      - title: avagyan2021/scenario1
        type: object
        properties:
          study:
            const: avagyan2021/scenario1
            description: Scenario 1 has two visits, each with one covariate that drives both treatment
              and the final outcome. Weights are fitted by maximum likelihood (MLE), CBPS and SEAVE.
          replicates:
            description: The number of simulated studies, which replicate_scale multiplies.
            default: 1000
            type: integer
            minimum: 4
            maximum: 100000
          subjects:
            title: Subjects
            description: The number of subjects in each simulated study.
            default: 1000
            examples:
            - 500
            - 1000
            - 2000
            anyOf:
            - &id001
              maximum: 100000
              minimum: 50
              type: integer
            - type: array
              items: *id001
              minItems: 1
              maxItems: 24
          confounding:
            title: Confounding
            description: Multiplies the covariates' coefficients in the log odds of treatment.
            default: 1.0
            anyOf:
            - &id002
              maximum: 4
              minimum: 0
              type: number
            - type: array
              items: *id002
              minItems: 1
              maxItems: 24
          feedback:
            title: Feedback
            description: What treatment adds to the next visit's covariate.
            default: 0.5
            anyOf:
            - &id003
              maximum: 2
              minimum: -2
              type: number
            - type: array
              items: *id003
              minItems: 1
              maxItems: 24
          persistence:
            title: Persistence
            description: The second visit's covariate has this slope on the first's.
            default: 0.5
            anyOf:
            - &id004
              maximum: 1
              minimum: -1
              type: number
            - type: array
              items: *id004
              minItems: 1
              maxItems: 24
        required:
        - study
        additionalProperties: false
      - title: avagyan2021/scenario2
        type: object
        properties:
          study:
            const: avagyan2021/scenario2
            description: Scenario 2 has three visits, each with one covariate that drives both treatment
              and the final outcome. Weights are fitted by maximum likelihood (MLE), CBPS and SEAVE.
          replicates:
            description: The number of simulated studies, which replicate_scale multiplies.
            default: 1000
            type: integer
            minimum: 4
            maximum: 100000
          subjects:
            title: Subjects
            description: The number of subjects in each simulated study.
            default: 1000
            examples:
            - 500
            - 1000
            - 2000
            anyOf:
            - &id005
              maximum: 60000
              minimum: 50
              type: integer
            - type: array
              items: *id005
              minItems: 1
              maxItems: 24
          confounding:
            title: Confounding
            description: Multiplies the covariates' coefficients in the log odds of treatment.
            default: 1.0
            anyOf:
            - &id006
              maximum: 4
              minimum: 0
              type: number
            - type: array
              items: *id006
              minItems: 1
              maxItems: 24
          feedback:
            title: Feedback
            description: What treatment adds to the next visit's covariate.
            default: 0.5
            anyOf:
            - &id007
              maximum: 2
              minimum: -2
              type: number
            - type: array
              items: *id007
              minItems: 1
              maxItems: 24
          persistence:
            title: Persistence
            description: The third visit's covariate has this slope on the second's; Table 2 matches 0.5.
            default: 1.0
            anyOf:
            - &id008
              maximum: 1
              minimum: -1
              type: number
            - type: array
              items: *id008
              minItems: 1
              maxItems: 24
        required:
        - study
        additionalProperties: false
      - title: avagyan2021/scenario3
        type: object
        properties:
          study:
            const: avagyan2021/scenario3
            description: Scenario 3 has four covariates at each visit, whose scale depends on the last
              treatment. Weights are fitted by maximum likelihood (MLE), CBPS and SEAVE.
          replicates:
            description: The number of simulated studies, which replicate_scale multiplies.
            default: 1000
            type: integer
            minimum: 4
            maximum: 100000
          subjects:
            title: Subjects
            description: The number of subjects in each simulated study.
            default: 3000
            examples:
            - 3000
            - 6000
            anyOf:
            - &id009
              maximum: 100000
              minimum: 100
              type: integer
            - type: array
              items: *id009
              minItems: 1
              maxItems: 24
          visits:
            title: Visits
            description: The number of visits at which treatment is decided.
            default: 2
            anyOf:
            - &id010
              maximum: 5
              minimum: 1
              type: integer
            - type: array
              items: *id010
              minItems: 1
              maxItems: 24
          confounding:
            title: Confounding
            description: Multiplies the covariates' coefficients in the log odds of treatment.
            default: 1.0
            anyOf:
            - &id011
              maximum: 4
              minimum: 0
              type: number
            - type: array
              items: *id011
              minItems: 1
              maxItems: 24
        required:
        - study
        additionalProperties: false
      - title: cho2013/settings
        type: object
        properties:
          study:
            const: cho2013/settings
            description: The outcome depends on a covariate and on its previous value, and is regressed
              on the current value alone. The design is as the paper's text states it, without the departures.
          replicates:
            description: The number of simulated studies, which replicate_scale multiplies.
            default: 500
            type: integer
            minimum: 4
            maximum: 100000
          subjects:
            title: Subjects
            description: The number of subjects in each simulated study.
            default: 100
            examples:
            - 20
            - 50
            - 100
            anyOf:
            - &id012
              maximum: 60000
              minimum: 10
              type: integer
            - type: array
              items: *id012
              minItems: 1
              maxItems: 24
          visits:
            title: Visits
            description: The number of visits of each subject.
            default: 6
            examples:
            - 6
            - 10
            anyOf:
            - &id013
              maximum: 30
              minimum: 3
              type: integer
            - type: array
              items: *id013
              minItems: 1
              maxItems: 24
          correlation:
            title: Correlation
            description: The correlation between the covariate's values at consecutive visits.
            default: 0.5
            examples:
            - 0.3
            - 0.5
            - 0.8
            anyOf:
            - &id014
              maximum: 0.95
              minimum: -0.95
              type: number
            - type: array
              items: *id014
              minItems: 1
              maxItems: 24
          carryover:
            title: Carryover
            description: The effect of the previous visit's covariate on the outcome, which the model
              leaves out.
            default: 1.0
            anyOf:
            - &id015
              maximum: 3
              minimum: -3
              type: number
            - type: array
              items: *id015
              minItems: 1
              maxItems: 24
          setting:
            title: Setting
            description: Setting 1 gives the covariate variance 1, and Setting 2 gives that to its innovations.
            default: 1
            examples:
            - 1
            - 2
            anyOf:
            - &id016
              maximum: 2
              minimum: 1
              type: integer
            - type: array
              items: *id016
              minItems: 1
              maxItems: 24
        required:
        - study
        additionalProperties: false
      - title: robins1999/feedback
        type: object
        properties:
          study:
            const: robins1999/feedback
            description: Stress changes the chance of illness, and illness raises stress. The paper prints
              no simulation, so the original study is the reproduction's own.
          replicates:
            description: The number of simulated studies, which replicate_scale multiplies.
            default: 2000
            type: integer
            minimum: 4
            maximum: 100000
          subjects:
            title: Subjects
            description: The number of mother and child pairs in each simulated study.
            default: 500
            anyOf:
            - &id017
              maximum: 60000
              minimum: 30
              type: integer
            - type: array
              items: *id017
              minItems: 1
              maxItems: 24
          visits:
            title: Visits
            description: The number of days for which each pair is followed.
            default: 4
            anyOf:
            - &id018
              maximum: 10
              minimum: 3
              type: integer
            - type: array
              items: *id018
              minItems: 1
              maxItems: 24
          correlation:
            title: Correlation
            description: The correlation between illness on consecutive days, in the absence of stress.
            default: 0.4
            anyOf:
            - &id019
              maximum: 0.6
              minimum: 0
              type: number
            - type: array
              items: *id019
              minItems: 1
              maxItems: 24
          confounding:
            title: Confounding
            description: Multiplies the log odds ratio of stress after illness, which is 1.5.
            default: 1.0
            anyOf:
            - &id020
              maximum: 4
              minimum: 0
              type: number
            - type: array
              items: *id020
              minItems: 1
              maxItems: 24
          effect:
            title: Effect
            description: What stress adds to the next day's chance of illness.
            default: 0.15
            anyOf:
            - &id021
              maximum: 0.25
              minimum: -0.1
              type: number
            - type: array
              items: *id021
              minItems: 1
              maxItems: 24
        required:
        - study
        additionalProperties: false
      - title: tchetgen2012/cohorts
        type: object
        properties:
          study:
            const: tchetgen2012/cohorts
            description: Staying in the study, or the next treatment, depends on the last outcome. The
              paper prints no simulation, so the original study is the reproduction's own.
          replicates:
            description: The number of simulated studies, which replicate_scale multiplies.
            default: 1000
            type: integer
            minimum: 4
            maximum: 100000
          model:
            title: Model
            description: A normal or a binary outcome with dropout, or a marginal structural model without
              any.
            default: linear
            examples:
            - linear
            - logistic
            - msm
            anyOf:
            - &id022
              enum:
              - linear
              - logistic
              - msm
              type: string
            - type: array
              items: *id022
              minItems: 1
              maxItems: 24
          subjects:
            title: Subjects
            description: The number of subjects in each simulated study.
            default: 1000
            anyOf:
            - &id023
              maximum: 60000
              minimum: 30
              type: integer
            - type: array
              items: *id023
              minItems: 1
              maxItems: 24
          visits:
            title: Visits
            description: The number of planned visits.
            default: 4
            anyOf:
            - &id024
              maximum: 10
              minimum: 3
              type: integer
            - type: array
              items: *id024
              minItems: 1
              maxItems: 24
          correlation:
            title: Correlation
            description: The correlation between any two outcomes of one subject.
            default: 0.5
            anyOf:
            - &id025
              maximum: 0.95
              minimum: 0
              type: number
            - type: array
              items: *id025
              minItems: 1
              maxItems: 24
          confounding:
            title: Confounding
            description: Multiplies the last outcome's coefficient in the log odds of staying, or of treatment.
            default: 1.0
            anyOf:
            - &id026
              maximum: 4
              minimum: 0
              type: number
            - type: array
              items: *id026
              minItems: 1
              maxItems: 24
          dropout:
            title: Dropout
            description: Multiplies the odds of leaving the study at each visit.
            default: 1.0
            anyOf:
            - &id027
              maximum: 5
              minimum: 0.05
              type: number
            - type: array
              items: *id027
              minItems: 1
              maxItems: 24
        required:
        - study
        additionalProperties: false
      - title: wang2006/simulation3
        type: object
        properties:
          study:
            const: wang2006/simulation3
            description: One treatment is rare where a confounder is large, and its effect varies with
              a covariate V. Each replicate is one study from the true law, with the outcome noise that
              the paper's text states, so the bias here is the one that the paper's diagnostic tries to
              estimate.
          replicates:
            description: The number of simulated studies, which replicate_scale multiplies.
            default: 3000
            type: integer
            minimum: 4
            maximum: 100000
          subjects:
            title: Subjects
            description: The number of subjects in each simulated study.
            default: 2000
            examples:
            - 200
            - 2000
            anyOf:
            - &id028
              maximum: 200000
              minimum: 50
              type: integer
            - type: array
              items: *id028
              minItems: 1
              maxItems: 24
          confounding:
            title: Confounding
            description: 'The paper''s gamma: how far the log odds of treatment fall over the confounder
              W2''s range.'
            default: 3.0
            examples:
            - 1
            - 2
            - 3
            - 5
            anyOf:
            - &id029
              maximum: 20
              minimum: 0
              type: number
            - type: array
              items: *id029
              minItems: 1
              maxItems: 24
          clip:
            title: Clip
            description: The clipped estimator keeps each probability of treatment this far from 0 and
              1.
            default: 0.1
            anyOf:
            - &id030
              exclusiveMinimum: 0
              maximum: 0.4
              type: number
            - type: array
              items: *id030
              minItems: 1
              maxItems: 24
        required:
        - study
        additionalProperties: false
    default: {}
    description: Studies to run with another design, each under a name of your choice.
    title: What If
    type: object
    propertyNames:
      pattern: ^[A-Za-z0-9_]{1,60}$
  own_papers:
    default: []
    description: Folders that each hold a further paper. Such a folder is code, and is run.
    items:
      type: string
    title: Own Papers
    type: array
title: Config
type: object
