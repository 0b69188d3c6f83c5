"""What a study leaves: its store, tables, figures and report."""
