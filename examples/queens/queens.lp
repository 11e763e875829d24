% Place n queens so that none attacks another. Try -c n=50, or --count.
#const n = 8.

{ queen(Row, 1..n) } = 1 :- Row = 1..n.
:- Column = 1..n, { queen(_, Column) } != 1.
:- Sum = 2..2*n, { queen(Row, Sum - Row) : Row = 1..n } > 1.
:- Difference = 1-n..n-1, { queen(Row, Row - Difference) : Row = 1..n } > 1.
