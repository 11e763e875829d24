% Two players move in turn, and one who cannot move loses.
% A position is won if some move leads to a position that is not.
wins(X) :- move(X, Y), not wins(Y).

% The well-founded model gives the three outcomes:
%   won:   wins(X) is true
%   lost:  loses(X) is true
%   drawn: both are undefined, since best play goes round for ever
position(X) :- move(X, _).
position(Y) :- move(_, Y).
loses(X) :- position(X), not wins(X).

move(a, b).  move(b, a).  move(b, c).   % b can leave the cycle for the dead end c
move(d, e).  move(e, d).                % d and e cannot leave theirs

#show wins/1.
#show loses/1.
