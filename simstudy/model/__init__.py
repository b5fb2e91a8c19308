"""A series, a formula and a design, put together so that they can be solved.

Start at `building.build_model`, the only place where that is done. A fit solves the model for
observed counts, a study for drawn counts, and `large_sample` for expected counts. `targets` says
what is then read from the solution: coefficients, or estimands such as a `contrast`.
"""
