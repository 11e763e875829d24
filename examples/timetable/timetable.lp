% Put each course in a slot and a room. Seats that are missing count first, then late slots.
slot(1..3).
late(3).
room(hall, 120).  room(lab, 30).

% course(name, teacher, students)
course(algebra, t1, 100).  course(logic, t1, 25).  course(physics, t2, 90).
course(chemistry, t2, 20).  course(history, t3, 28).
busy(t3, 1).

1 { held(C, S, R) : slot(S), room(R, _) } 1 :- course(C, _, _).

:- slot(S), room(R, _), 2 { held(_, S, R) }.
:- slot(S), course(_, T, _), 2 { held(C, S, _) : course(C, T, _) }.
:- held(C, S, _), course(C, T, _), busy(T, S).

:~ held(C, _, R), course(C, _, Students), room(R, Seats), Students > Seats. [Students - Seats @ 2, C]
#minimize { 1 @ 1, C : held(C, S, _), late(S) }.

#show held/3.
