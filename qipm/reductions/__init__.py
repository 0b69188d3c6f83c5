"""Changes of problem, each with the way back."""
