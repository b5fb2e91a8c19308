"""Whether a column can be believed, judged by the shape of its values. Nothing is ever altered.

Start at `check.PlausibilityCheck`. The reader asks it about a file's columns, so that messages
name lines, and a `Calendar` asks it about each column when a model first reads that.
"""
