"""A study as a person states it, in Python or in YAML, turned into requests for the engine.

Start at `api.run`. Both it and the command line build `options.RunOptions`, and a `scenario` gives
a cell for each point of its grid. `compose` and `jobs` do that for YAML, through Hydra. In a study
of counts, `count_analyser` applies each `method` to a block of replicates.
"""
