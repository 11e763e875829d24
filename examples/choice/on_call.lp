% One engineer on call for each service, and one service for each engineer. Nobody is replaced while they
% can serve.
%   tertium watch examples/choice/on_call.lp < examples/choice/absences.txt
knows(e1, billing).  knows(e2, billing).  knows(e2, search).  knows(e3, search).  knows(e4, search).

on_call(S, E) :- knows(E, S), not away(E), choice((S), (E)), choice((E), (S)).
uncovered(S) :- knows(_, S), not on_call(S, _).

#defined away/1.
#show on_call/2.
#show uncovered/1.
