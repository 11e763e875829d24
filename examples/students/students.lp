% One arbitrary student for each course, in the manner of Saccà and Zaniolo's opening example.
% The well-founded model leaves every speaker undefined. There are four stable models, and the search
% reaches one without going back:
%   tertium solve examples/students/students.lp --trace --stats
takes(s1, logic).  takes(s3, logic).
takes(s2, algebra).  takes(s3, algebra).

speaker(S, C) :- takes(S, C), not replaced(S, C).
replaced(S, C) :- takes(S, C), speaker(Other, C), Other != S.

#show speaker/2.
