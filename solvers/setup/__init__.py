"""From the arguments of `solve` to complete, frozen settings. Nothing is solved here."""
