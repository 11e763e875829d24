% Each action needs those before it to have been done earlier. The last of a chain cannot come early, and doing
% it as early as can be fixes all the others.
%
%   echo '+do(serve, 4).' | tertium watch examples/actions/actions.lp --semantics propagation

action(shop; chop; cook; serve).
time(1..5).
before(shop, chop; chop, cook; cook, serve).

#open do(action, time).

#assert forall A in action, B in action, T in time:
    before(A, B) and do(B, T) -> exists S in time: S < T and do(A, S).
