"""The conditional likelihood that every design shares, and its solver. Start at `solver.solve`.

The equation
------------
A design is a list of matched sets. Set m has N_m events, and member s has the risk
r_s = w_s exp(x_s β + offset_s), where w is the design's weight. Given N_m, an event falls on s with
probability p_s = r_s / Σ r. With y_t events in row t, and x̄_m = Σ p_s x_s (Lu and Zeger 2007):

    score        U(β) = Σ_t y_t x_t − Σ_m N_m x̄_m
    information  I(β) = Σ_m N_m Σ_s p_s (x_s − x̄_m)(x_s − x̄_m)ᵀ

A time series regression is the case of one set for each unit. `newton` solves U = 0, and I⁻¹ is
the covariance. U is linear in y, so the same solver gives large-sample limits from expected counts.

The data
--------
Everything is a block of replicates, and a first axis of length one serves them all.

- `sets.MatchedSets`: each set's rows, end to end, with where each set starts.
- `events.Events`: each replicate's rows with events and their counts, end to end in the same way.
- `model.Model`: the sets, the offset, and the columns, in parts that are shared or drawn.

The compiled code
-----------------
`block` copies a replicate into one of two layouts, in which sixteen floats (a line, or `lanes`) are
worked on at once. `tiles` puts sixteen small sets side by side. `panels` cuts a large stratum into
runs of sixty-four members, and leaves out the columns that are zero in a run. Each has a file of
equations, which `equations` chooses between. `products` lends the panels to NumPy code, such as the
negative binomial. `compiling`, `deferring` and `records` set numba up.

Rules for a change
------------------
- A replicate's result must not depend on its block, to the last bit. So no sum runs across
  replicates, and every choice of path is made from the replicate's own data.
- Compiled code checks no bounds. Check shapes in Python, before the call.
- Make arrays in Python and pass them in a named tuple, which keeps compiling quick.
- Any edit in this folder, even to a comment, makes the next run compile afresh.
"""
