Maximize
 profit: 3 u + 5 v
Subject To
 first: u <= 4
 second: 2 v <= 12
 third: 3 u + 2 v <= 18
End
