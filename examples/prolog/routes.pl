% Roads go both ways, and a route may go round in circles. Prolog never finds that there is no short one.
%
%   tertium prove examples/prolog/routes.pl --invariant

:- use_module(library(clpfd)).

road(From, To, Km) :- road(To, From, Km).
road(harbour, mill, 12).
road(mill, market, 5).
road(harbour, market, 20).
road(market, castle, 4).
road(mill, castle, 11).

route(Start, Start, 0, [Start]).
route(Start, End, Km, [End|Back]) :-
    route(Start, Via, Before, Back), road(Via, End, Last), Km #= Before + Last.

?- route(harbour, castle, Km, Back), Km #< 23.
?- route(harbour, castle, Km, _), Km #< 21.
