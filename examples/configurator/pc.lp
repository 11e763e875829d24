% A configurator for a PC. Each click is a transaction, and the answer is what it forces or rules out.
%
%   tertium watch examples/configurator/pc.lp --semantics propagation < examples/configurator/clicks.txt
%   tertium solve examples/configurator/pc.lp

#const budget = 900.

% offer(Part, Slot, Price)
offer(duo, cpu, 120).       offer(octa, cpu, 310).
offer(basic, board, 80).    offer(pro, board, 190).
offer(ram16, memory, 50).   offer(ram64, memory, 180).
offer(onboard, graphics, 0). offer(mid, graphics, 260). offer(top, graphics, 520).
offer(w400, supply, 45).    offer(w750, supply, 110).

needs(octa, pro; top, w750; ram64, pro).
clashes(top, duo).

part(P) :- offer(P, _, _).
slot(S) :- offer(_, S, _).

#open buy(part).

#assert forall S in slot: #count { P : offer(P, S, _), buy(P) } = 1.
#assert forall P in part, Q in part: needs(P, Q) and buy(P) -> buy(Q).
#assert forall P in part, Q in part: clashes(P, Q) -> not (buy(P) and buy(Q)).
#assert #sum { Price, P : offer(P, _, Price), buy(P) } <= budget.

#minimize { Price, P : offer(P, _, Price), buy(P) }.
#show buy/1.
