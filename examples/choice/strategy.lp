% One winning move for each won position.
%   tertium run examples/choice/strategy.lp
move(a, b).  move(a, c).  move(a, d).  move(d, c).

wins(X) :- move(X, Y), not wins(Y).
play(X, Y) :- move(X, Y), not wins(Y), choice((X), (Y)).

#show play/2.
