% An argument is in if all that attack it are out.
%   grounded extension:    tertium run examples/argumentation/debate.lp
%   ideal extension:       tertium run examples/argumentation/debate.lp --semantics deterministic
%   preferred extensions:  tertium solve examples/argumentation/debate.lp --partial -n 0
in(X) :- arg(X), not out(X).
out(X) :- att(Y, X), in(Y).

arg(a; b; c; d; e; f; g).
att(b, c; c, b; c, c).            % only b can win, since c attacks itself
att(d, e; e, d; d, f; e, f).      % either of d and e can win, and both attack f
att(f, g).                        % so g is in every preferred extension, but not in the ideal one

#show in/1.
