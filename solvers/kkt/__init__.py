"""From the Newton equations to a backend, and back to a measured direction."""
