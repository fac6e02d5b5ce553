- id: singular-moments
  sentence: >-
    With the exchangeable basis the covariance of the moments is singular. We drop the redundant
    moment; software that inverts the whole matrix returns rounding noise, which may be what is printed.
  cells: The exchangeable rows of Tables 5.1 and 5.2.
  basis: conjectured
