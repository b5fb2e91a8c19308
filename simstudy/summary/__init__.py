"""Performance measures with their Monte Carlo errors, and the tables that show them.

Start at `source.summarize`, which works them out, and `arranging.table`, which lays them out.
"""
