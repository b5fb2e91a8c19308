"""Results on disk: the schema, files, plans and status."""
