% Three kinds of draw, on which the semantics differ.
%   tertium compare examples/game/draws.lp
wins(X) :- move(X, Y), not wins(Y).

move(a, b).  move(b, a).  move(a, a).     % a may also pass
move(c, d).  move(d, c).                  % c and d are alike
move(e, c).  move(e, d).                  % e picks between them

#show wins/1.
