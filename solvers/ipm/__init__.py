"""The interior-point method: its loop, state, step rules, starts and termination."""
