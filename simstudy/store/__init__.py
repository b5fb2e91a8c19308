"""Results on disk: their files and plans, and what a person does with them.

Start with `folder.Store`. `results` adds rows without locks, `history` finds what an edit has
superseded, and `status`, `retirement` and `merging` are the commands.
"""
