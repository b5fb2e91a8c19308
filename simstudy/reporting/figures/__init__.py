"""Every figure. They are drawn from tables, and need no display."""
