"""Pictures of a problem in its own variables: the feasible set, the central path and iterates."""
