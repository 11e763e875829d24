% Nim with three heaps: a move takes any number from one heap, and who cannot move loses.
% Try other sizes with -c size=20.
#const size = 5.

heaps(0..size, 0..size, 0..size).

move(h(A, B, C), h(0..A-1, B, C)) :- heaps(A, B, C).
move(h(A, B, C), h(A, 0..B-1, C)) :- heaps(A, B, C).
move(h(A, B, C), h(A, B, 0..C-1)) :- heaps(A, B, C).

wins(P) :- move(P, Q), not wins(Q).

% The positions to leave to the opponent, each in one order of its heaps.
safe(A, B, C) :- heaps(A, B, C), 0 < A <= B <= C, not wins(h(A, B, C)).

% Bouton's theorem: a position is lost exactly if the heaps' sizes xor to zero.
:- heaps(A, B, C), A ^ B ^ C = 0, wins(h(A, B, C)).
:- heaps(A, B, C), A ^ B ^ C != 0, not wins(h(A, B, C)).

#show safe/3.
