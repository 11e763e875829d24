% Give each node one of three colours, so that no edge joins two alike. To keep a colouring current:
%   tertium watch examples/colouring/colouring.lp --semantics stable < examples/colouring/edges.txt
hue(red; green; blue).
node(X; Y) :- edge(X, Y).

1 { colour(N, C) : hue(C) } 1 :- node(N).
:- edge(X, Y), colour(X, C), colour(Y, C).

edge(a, b).  edge(b, c).  edge(c, d).

#show colour/2.
