"""Time series as users hold them: files, calendars and formula terms."""
