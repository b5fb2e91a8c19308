"""Reproduce five published papers, and give a verdict on each number and claim.

Start at `reproduce.reproduce`. Each paper has a package with its studies and figures, and a
template with what the page says of it. A `Study` lists its `checks`, each of which is judged by one
of the rules in `verdicts`.
"""
