"""The five papers: what each published, and how simstudy checks it."""
