"""What a run leaves behind: the trace, its comparison with the truth, and the result."""
