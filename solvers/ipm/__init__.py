"""The interior-point method: its state, step rules, starts, termination and attempts."""
