"""Performance measures, and the tables and pages that show them."""
