"""Which design suits a researcher's own series. Start at `pipeline.run_comparison`.

A comparison learns a world from the counts, runs an ordinary study in it, and applies `rule`.
"""
