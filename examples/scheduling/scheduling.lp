% Tasks run on processors, and two that are in conflict may not share one. No task or processor is given.
%
%   tertium find examples/scheduling/scheduling.lp --goal 'conflict(t1, t2), conflict(t2, t3), valid'
%   tertium find examples/scheduling/scheduling.lp --goal 'conflict(T, T), valid'

#open task(any).
#open processor(any).
#open runs_on(task, processor).
#open conflict(task, task).

idle(T) :- task(T), not runs_on(T, _).
clash(S, T) :- conflict(S, T), runs_on(S, P), runs_on(T, P).
valid :- not idle(_), not clash(_, _).
