"""A run's running totals, and the rows of its files."""
