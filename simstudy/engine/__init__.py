"""Run any simulation: work out what a store lacks, compute it, and save it as it comes.

Start with `runner.run_requests`, and `cell.Cell` for all that the engine knows of a study. `filing`
holds the rule by which stored results are kept, and `recording` applies it to a whole run. It draws
on `recheck`, which computes them again, and on `code_record` and `file_record`, which say what a
method uses.
"""
