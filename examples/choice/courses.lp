% One arbitrary student for each course. `solve -n 0` lists all four ways, `--seed` picks another, and
% `check --stable-version` shows what the choice goal means.
%   tertium run examples/choice/courses.lp
takes(s1, logic).  takes(s3, logic).
takes(s2, algebra).  takes(s3, algebra).

speaker(S, C) :- takes(S, C), choice((C), (S)).

#show speaker/2.
