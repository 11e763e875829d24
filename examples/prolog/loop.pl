% The states of:  x = 0; y = 0; while (x < n) { x += 1; y += 2; }
% For every n, the loop ends with y = 2n. So a state that says otherwise cannot be reached.
%
%   tertium prove examples/prolog/loop.pl --invariant

:- use_module(library(clpfd)).

state(0, 0, N) :- N #>= 0.
state(X1, Y1, N) :- state(X, Y, N), X #< N, X1 #= X + 1, Y1 #= Y + 2.

?- state(X, Y, N), X #>= N, Y #\= 2 * N.
