"""Finding where a solver breaks, with a small instance that shows it."""
