% Which stations can be reached from the depot? Run with -F examples/reachability, for link.csv.
#input link(from, to).

station(X) :- link(X, _).
station(Y) :- link(_, Y).

reached(depot).
reached(Y) :- reached(X), link(X, Y).

cut_off(X) :- station(X), not reached(X).
served(N) :- N = #count { X : reached(X), X != depot }.

#show cut_off/1.
#show served/1.
