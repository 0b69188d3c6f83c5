\ The model of workshop.mps, in the LP format. The optimum is 73.
Maximize
 profit: 5 chairs + 8 tables
Subject To
 wood: 2 chairs + 5 tables <= 40
 hours: 3 chairs + 2 tables <= 27
Bounds
 tables <= 7
End
