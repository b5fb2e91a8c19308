"""Which design suits a researcher's own series. Start at `api.compare`.

A comparison learns a world from the counts, runs an ordinary study in it, and applies `rule`.
"""
