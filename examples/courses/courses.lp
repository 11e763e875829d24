% A student picks modules and courses. What does one choice force, and what does it rule out?
%
%   tertium propagate examples/courses/courses.lp
%   tertium explain examples/courses/courses.lp --atom 'selected(c3)'

module(m1; m2).
course(c1; c2; c3; c4).
in(c1, m1; c3, m1; c2, m2).
mutex(c1, c2).

item(X) :- module(X).
item(X) :- course(X).
#open selected(item).

#assert forall X in item, Y in item: mutex(X, Y) -> not (selected(X) and selected(Y)).
#assert exists M in module: selected(M).
#assert forall C in course: (exists M in module: selected(M) and in(C, M)) -> selected(C).

selected(c1).
