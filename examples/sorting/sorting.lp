% Does swapping neighbours sort every list of four integers? Ask for one that it leaves unsorted.
%
%   tertium find examples/sorting/sorting.lp --goal 'stuck(A, B, C, D)'
%   tertium find examples/sorting/sorting.lp --goal 'stuck(A, B, C, D)' -c swaps=2

#open input(int, int, int, int).

% With fewer swaps, the last rules are left out.
#const swaps = 3.

trace(A, B, C, D) :- input(A, B, C, D).
trace(B, A, C, D) :- trace(A, B, C, D), A > B, swaps >= 1.
trace(A, C, B, D) :- trace(A, B, C, D), B > C, swaps >= 2.
trace(A, B, D, C) :- trace(A, B, C, D), C > D, swaps >= 3.

sorted :- trace(A, B, C, D), A <= B <= C <= D.
stuck(A, B, C, D) :- input(A, B, C, D), not sorted.
