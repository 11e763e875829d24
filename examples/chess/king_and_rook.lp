% Chess, king and rook against king, solved from the rules of the game. Squares count from 0 at a1 to 63 at h8.
% White wins all 175,168 legal positions in which it is to move. In 22,244 with Black to move, the game is drawn.
%
%   tertium run examples/chess/king_and_rook.lp --count

square(0..63).

% A king steps to an adjacent square, and a rook moves along a line.
adjacent(A, B) :- square(A), square(B), A != B, |A / 8 - B / 8| <= 1, |A \ 8 - B \ 8| <= 1.
line(A, B) :- square(A), square(B), A != B, A / 8 = B / 8.
line(A, B) :- square(A), square(B), A != B, A \ 8 = B \ 8.
between(A, B, C) :- line(A, B), line(A, C), line(C, B), (A - C) * (C - B) > 0.

% The white king stands on K, the rook on R and the black king on B. White is never to move while Black is in check.
placed(K, R, B) :- square(K), square(R), square(B), K != R, R != B, K != B, not adjacent(K, B).
check(K, R, B) :- placed(K, R, B), line(R, B), not between(R, B, K).
white(K, R, B) :- placed(K, R, B), not check(K, R, B).

% A position is w(K, R, B) with White to move, and b(K, R, B) with Black to move.
move(w(K, R, B), b(L, R, B)) :- white(K, R, B), adjacent(K, L), placed(L, R, B).
move(w(K, R, B), b(K, S, B)) :- white(K, R, B), line(R, S), placed(K, S, B), not between(R, S, K), not between(R, S, B).

% Black's king steps out of check, or takes a rook that is not guarded.
step(b(K, R, B), w(K, R, C)) :- placed(K, R, B), adjacent(B, C), white(K, R, C).
step(b(K, R, B), draw) :- placed(K, R, B), adjacent(B, R), not adjacent(K, R).
move(P, Q) :- step(P, Q).

% Stalemate is a draw too. That position leads only to itself, so it is neither won nor lost.
move(b(K, R, B), draw) :- placed(K, R, B), not check(K, R, B), not step(b(K, R, B), _).
move(draw, draw).

wins(P) :- move(P, Q), not wins(Q).

white_wins(K, R, B) :- wins(w(K, R, B)).
black_wins(K, R, B) :- wins(b(K, R, B)).

#show white/3.
#show white_wins/3.
#show black_wins/3.
