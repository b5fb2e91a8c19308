"""Which design suits a researcher's own series."""
