"""What a person does with one fit: its table, contrasts, curves, tests and diagnostics."""
