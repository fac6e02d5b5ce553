- id: other-coefficients
  sentence: >-
    The paper's extract gives other coefficients than the public file, and the effect changes
    with them. We move our models by the gaps between its Tables 2 and 4 and ours.
  cells: The g-formula's two means and their difference, and the GEE effect.
  basis: computed
