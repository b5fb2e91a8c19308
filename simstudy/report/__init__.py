"""Pages, and every figure."""
