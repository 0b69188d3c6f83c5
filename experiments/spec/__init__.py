"""A study as it is written: its tables, their grid, and the checks made before it runs."""
