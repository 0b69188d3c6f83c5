"""From a table of runs to the numbers in a paper: derived columns, ratios and intervals."""
