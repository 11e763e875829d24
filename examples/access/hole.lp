% A policy, before there are any users. Can somebody whose clearance is too low come to read the payroll?
%
%   tertium find examples/access/hole.lp --goal 'reads(U, payroll), clearance(U, L), L < 3'

#open user(any).
#open clearance(user, int).
#open deputy(user, user).
#open away(user).

level(handbook, 1; payroll, 3).

#assert forall U in user: #count { L : clearance(U, L) } <= 1.
:- clearance(_, L), not 0 <= L <= 3.

cleared(U, D) :- clearance(U, L), level(D, Needed), L >= Needed.
reads(U, D) :- cleared(U, D).
reads(U, D) :- deputy(U, Boss), away(Boss), cleared(Boss, D).
