"""The figures of the five papers, each drawn from a plain table."""
