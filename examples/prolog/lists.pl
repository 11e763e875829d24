% A relation has no direction, and a length is never negative, however long the list.
%
%   tertium prove examples/prolog/lists.pl

joined([], Back, Back).
joined([X|Front], Back, [X|Whole]) :- joined(Front, Back, Whole).

size([], 0).
size([_|Rest], N) :- size(Rest, M), N is M + 1.

?- joined(Front, [c, d], [a, b, c, d]).
?- size(_, N), N < 0.
