% King and rook against king: in how many moves does White mate, if both sides play their best? It takes at most 16.
%
%   tertium run examples/chess/distance_to_mate.lp -q 'longest(N)'
%   tertium run examples/chess/distance_to_mate.lp -q 'mate_in(w(0, 1, 36), N)'

#include "king_and_rook.lp".

% White takes the shortest way.
#best mate_in(_, min).
mate_in(b(K, R, B), 0) :- check(K, R, B), not step(b(K, R, B), _).
mate_in(w(K, R, B), N + 1) :- move(w(K, R, B), Q), mate_in(Q, N).

% Black takes the longest, and is lost only if every reply is. An aggregate may not lie on the cycles of the game, so the
% rules go through the replies in order. In holds_out(P, Q, N), the best of the replies from Q on lasts N moves.
first(P, Q) :- step(P, _), Q = #min { S : step(P, S) }.
next(P, Q, S) :- step(P, Q), S = #min { T : step(P, T), T > Q }.
holds_out(P, Q, N) :- next(P, Q, #sup), mate_in(Q, N).
holds_out(P, Q, @max(N, M)) :- next(P, Q, S), mate_in(Q, N), holds_out(P, S, M).
mate_in(P, N) :- first(P, Q), holds_out(P, Q, N).

longest(N) :- N = #max { M : mate_in(w(_, _, _), M) }.
positions(N, Count) :- longest(L), N = 1..L, Count = #count { K, R, B : mate_in(w(K, R, B), N) }.

#show longest/1.
#show positions/2.
