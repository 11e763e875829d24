% Pure definitions of common library predicates. A program's own take their place.

append([], Ys, Ys).
append([X|Xs], Ys, [X|Zs]) :- append(Xs, Ys, Zs).

member(X, [X|_]).
member(X, [_|Xs]) :- member(X, Xs).

select(X, [X|Xs], Xs).
select(X, [Y|Xs], [Y|Ys]) :- select(X, Xs, Ys).

length([], 0).
length([_|Xs], N) :- N #> 0, M #= N - 1, length(Xs, M).

same_length([], []).
same_length([_|Xs], [_|Ys]) :- same_length(Xs, Ys).

reverse(Xs, Ys) :- same_length(Xs, Ys), '$onto'(Xs, [], Ys).
'$onto'([], Ys, Ys).
'$onto'([X|Xs], Done, Ys) :- '$onto'(Xs, [X|Done], Ys).

permutation(Xs, Ys) :- same_length(Xs, Ys), '$shuffled'(Xs, Ys).
'$shuffled'([], []).
'$shuffled'(Xs, [Y|Ys]) :- select(Y, Xs, Rest), '$shuffled'(Rest, Ys).

last([X], X).
last([_|Xs], X) :- last(Xs, X).

nth0(0, [X|_], X).
nth0(N, [_|Xs], X) :- N #> 0, M #= N - 1, nth0(M, Xs, X).
nth1(N, Xs, X) :- M #= N - 1, nth0(M, Xs, X).

sum_list([], 0).
sum_list([X|Xs], Sum) :- sum_list(Xs, Rest), Sum is X + Rest.

numlist(N, N, [N]) :- N in inf..sup.
numlist(Low, High, [Low|Ns]) :- Low < High, Next is Low + 1, numlist(Next, High, Ns).

succ(N, M) :- N #>= 0, M #= N + 1.
plus(X, Y, Z) :- Z #= X + Y.

all_different([]).
all_different([X|Xs]) :- X in inf..sup, '$not_among'(Xs, X), all_different(Xs).
all_distinct(Xs) :- all_different(Xs).
'$not_among'([], _).
'$not_among'([Y|Ys], X) :- X #\= Y, '$not_among'(Ys, X).

sum(Xs, #=, N) :- '$sum'(Xs, Sum), Sum #= N.
sum(Xs, #\=, N) :- '$sum'(Xs, Sum), Sum #\= N.
sum(Xs, #<, N) :- '$sum'(Xs, Sum), Sum #< N.
sum(Xs, #=<, N) :- '$sum'(Xs, Sum), Sum #=< N.
sum(Xs, #>, N) :- '$sum'(Xs, Sum), Sum #> N.
sum(Xs, #>=, N) :- '$sum'(Xs, Sum), Sum #>= N.
'$sum'([], 0).
'$sum'([X|Xs], Sum) :- '$sum'(Xs, Rest), Sum #= X + Rest.

% The solver finds values, so labelling has nothing left to do.
indomain(X) :- X in inf..sup.
label([]).
label([X|Xs]) :- indomain(X), label(Xs).
labeling(_, Xs) :- label(Xs).

% For `ins`, whose domain has become a list of ranges.
'$ins'([], _).
'$ins'([X|Xs], Ranges) :- '$in'(Ranges, X), '$ins'(Xs, Ranges).
'$in'([range(Low, High)|_], X) :- X in inf..sup, '$from'(Low, X), '$to'(High, X).
'$in'([_|Ranges], X) :- '$in'(Ranges, X).
'$from'([], _).
'$from'([Low], X) :- X #>= Low.
'$to'([], _).
'$to'([High], X) :- X #=< High.
