% What does each assembly cost? An assembly is made of its parts, unless buying it is cheaper.
%
%   tertium watch examples/materials/materials.lp -F examples/materials < examples/materials/changes.txt

#input needs(assembly, part, quantity: int).
#input offer(part, price: decimal).

#best cost(_, min).
cost(P, C) :- offer(P, C).
cost(A, C) :- needs(A, _, _), cost(P, _) : needs(A, P, _); C = #sum { Q * U, P : needs(A, P, Q), cost(P, U) }.

buy(A) :- needs(A, _, _), offer(A, C), cost(A, C).
unpriced(P) :- needs(_, P, _), not cost(P, _).

#show cost/2.
#show buy/1.
#show unpriced/1.
