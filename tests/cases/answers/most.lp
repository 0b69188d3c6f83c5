\ A maximum with multipliers of both signs, and bounds that hold.
Maximize
 gain: 3 u + 5 v - 2 w + t
Subject To
 first: 3 u + 2 v - w <= 18
 second: u + v + t = 9
 third: u - w + t >= 1
 fourth: u - t >= -1
Bounds
 v <= 6
 1 <= w <= 4
 t free
End
