% The quickest way from the depot to each town, kept current as roads close and open again.
%
%   tertium watch examples/routes/routes.lp -F examples/routes < examples/routes/closures.txt

#input road(from, to, minutes: int).
#defined closed/2.

% A road runs both ways, and is closed in both.
leg(A, B, M) :- road(A, B, M), not closed(A, B), not closed(B, A).
leg(B, A, M) :- leg(A, B, M).

#best minutes(_, min).
minutes(depot, 0).
minutes(B, T + M) :- minutes(A, T), leg(A, B, M).

% The last leg of a quickest way. Where several are as quick, any one will do.
via(B, A) :- minutes(A, T), leg(A, B, M), minutes(B, T + M), choice((B), (A)).

town(A) :- road(A, _, _).
town(B) :- road(_, B, _).
cut_off(T) :- town(T), not minutes(T, _).

#show minutes/2.
#show via/2.
#show cut_off/1.
