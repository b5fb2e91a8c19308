"""The language of formulas: R's, with Python's spellings as well. `series.formula` is its door."""
