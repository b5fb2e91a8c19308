"""Time series as users hold them: files, time axes and joins.

Start at `calendar.Calendar`, the rows of a study, which every layer above works with.
`reading` turns a file into a checked table, `periods` decides its time axis, and `ordering` sorts
it. `options` holds what a user can say about a file, and `plausibility` asks whether a column can
be believed.
"""
