"""The language of formulas: R's, with Python's spellings as well.

Start at `terms.evaluate`, which turns a formula and a calendar into a model matrix. It reads the
text with `syntax`, expands it with `algebra` and builds the columns with `matrix`.
"""
