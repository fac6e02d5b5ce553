# Written by docs/generate_workflow.py.
$schema: https://json-schema.org/draft/2020-12/schema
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
      additionalProperties: true
      type: object
    default: {}
    description: Designs other than the papers', by name. They are reported apart and never scored.
    title: What If
    type: object
  own_papers:
    default: []
    description: Folders that each hold a further paper. Such a folder is code, and is run.
    items:
      type: string
    title: Own Papers
    type: array
title: Config
type: object
