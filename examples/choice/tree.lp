% A spanning tree: each place that the hub reaches picks one parent among those already in the tree.
%   echo '-road(hub, north).' | tertium watch examples/choice/tree.lp
road(hub, north).  road(hub, south).  road(north, south).  road(north, peak).  road(south, peak).

link(X, Y) :- road(X, Y).
link(Y, X) :- road(X, Y).

joined(hub).
joined(Y) :- parent(Y, _).
parent(Y, X) :- joined(X), link(X, Y), Y != hub, choice((Y), (X)).

#show parent/2.
