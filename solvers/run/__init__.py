"""Running a plan: posing the problem, and making an attempt on it. A plain run is one attempt."""
