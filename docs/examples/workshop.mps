* Chairs and tables from limited wood and hours. The optimum is 73, at 5 chairs and 6 tables;
* a unit of wood is then worth 14/11, and an hour 9/11.
NAME          workshop
OBJSENSE
    MAX
ROWS
 N  profit
 L  wood
 L  hours
COLUMNS
    chairs    profit    5              wood      2
    chairs    hours     3
    tables    profit    8              wood      5
    tables    hours     2
RHS
    RHS       wood      40             hours     27
BOUNDS
 UP BOUND     tables    7
ENDATA
