- id: days-4-12
  title: The days behind Table 1
  text_says: Table 1, which comes from an earlier paper, is over all days.
  we_do: >-
    Use days 4 to 12 for the proportions of illness and stress. We found those days by comparing
    runs of days with print.
  cells: The first four proportions of Table 1.
- id: employment
  title: Which way round employment is coded
  text_says: >-
    A third of the mothers are employed (Table 1), and the regressions hold an indicator of being
    employed. In the public file that is 1 - emp.
  we_do: >-
    Use the file's emp as coded, which is 1 for two thirds of the mothers, in the regressions and
    in the profile (1, 0, 0, 0). Table 1 still uses 1 - emp.
  cells: The intercepts and employment coefficients of Tables 2 to 4, and the effects in the text.
- id: gee-intercept
  title: The formula for the GEE effect
  text_says: The probability without stress is expit(a1 + a4'x), with the first lag's coefficient.
  we_do: It is expit(a0 + a4'x), with the intercept, as in Proposition 4.
  cells: The GEE effect in the text and its p-value.
