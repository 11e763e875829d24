% Who may read what, with exceptions, and exceptions to those.
member(U, Parent) :- member(U, G), subgroup(G, Parent).
within(F, F) :- folder(F).
within(F, Top) :- parent(F, P), within(P, Top).
folder(F; P) :- parent(F, P).

% A grant covers a group's members and a folder's subfolders, and so does a ban.
granted(U, F) :- grant(G, Top), member(U, G), within(F, Top).
banned(U, F) :- ban(G, Top), member(U, G), within(F, Top), not exempt(U, F).
exempt(U, F) :- waiver(U, Top), within(F, Top), not suspended(U).
suspended(U) :- member(U, _), #count { Day : failed_login(U, Day) } >= 3.

may_read(U, F) :- granted(U, F), not banned(U, F).

% Nobody who is suspended should still read the payroll.
:- may_read(U, payroll), suspended(U).

subgroup(engineers, staff).  subgroup(contractors, staff).
member(u1, engineers).  member(u2, contractors).  member(u3, contractors).
parent(finance, company).  parent(payroll, finance).
grant(staff, company).
ban(contractors, finance).
waiver(u2, payroll).  waiver(u3, payroll).
failed_login(u3, 1..3).

#show may_read/2.
