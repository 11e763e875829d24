% Propagation alone solves this one: each digit is the last for its cell, or the cell the last for the digit.
%
%   tertium propagate examples/sudoku/sudoku.lp -q 'cell(1, C, D)'

digit(1..9).
box(R, C, (R - 1) / 3 * 3 + (C - 1) / 3 + 1) :- digit(R), digit(C).

#open cell(digit, digit, digit).

#assert forall R in digit, C in digit: #count { D : cell(R, C, D) } = 1.
#assert forall R in digit, D in digit: #count { C : cell(R, C, D) } = 1.
#assert forall C in digit, D in digit: #count { R : cell(R, C, D) } = 1.
#assert forall B in digit, D in digit: #count { R, C : box(R, C, B), cell(R, C, D) } = 1.

% A row is nine digits, with 0 for a blank.
cell(R, C, D) :- row(R, N), digit(C), D = N / 10 ** (9 - C) \ 10, D > 0.

row(1, 270000000).
row(2, 600041000).
row(3, 900000506).
row(4, 520160000).
row(5, 300000400).
row(6, 160007000).
row(7, 800000000).
row(8, 456000008).
row(9, 700032050).
