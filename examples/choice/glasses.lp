% A matching: each glass gets one colour, and each colour one glass at most. There are six ways.
%   tertium solve examples/choice/glasses.lp -n 0
glass(left; right).
colour(amber; blue; violet).

painted(G, C) :- glass(G), colour(C), choice((G), (C)), choice((C), (G)).

#show painted/2.
