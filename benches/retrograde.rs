//! `retrograde FILE` prints how many positions of a game are won, and how many are drawn.
//!
//! This is plain retrograde analysis on arrays, on one thread. It knows that positions are small numbers, and that each
//! line of the file is a move.

use std::fs::File;
use std::io::{BufRead, BufReader};

#[derive(Clone, Copy, PartialEq)]
enum Value {
    Drawn,
    Won,
    Lost,
}

fn read_moves(path: &str) -> Vec<(u32, u32)> {
    let mut file = BufReader::with_capacity(1 << 16, File::open(path).expect("a table"));
    let (mut moves, mut from, mut number) = (Vec::new(), 0, 0);
    while let bytes @ [_, ..] = file.fill_buf().expect("a readable table") {
        for &byte in bytes {
            match byte {
                b'\t' => from = std::mem::take(&mut number),
                b'\n' => moves.push((from, std::mem::take(&mut number))),
                digit => number = 10 * number + u32::from(digit - b'0'),
            }
        }
        let length = bytes.len();
        file.consume(length);
    }
    moves
}

fn main() {
    let moves = read_moves(&std::env::args().nth(1).expect("a file"));
    let positions = moves.iter().map(|&(from, to)| from.max(to) as usize + 1).max().unwrap_or(0);

    // The predecessors of position `p` end up at `starts[p]..starts[p + 1]`.
    let (mut open_moves, mut starts) = (vec![0u32; positions], vec![0u32; positions + 1]);
    for &(from, to) in &moves {
        open_moves[from as usize] += 1;
        starts[to as usize] += 1;
    }
    (1..=positions).for_each(|position| starts[position] += starts[position - 1]);
    let mut predecessors = vec![0u32; moves.len()];
    for (from, to) in moves {
        starts[to as usize] -= 1;
        predecessors[starts[to as usize] as usize] = from;
    }

    let mut values = vec![Value::Drawn; positions];
    let mut decided = Vec::from_iter((0..positions).filter(|&position| open_moves[position] == 0));
    decided.iter().for_each(|&position| values[position] = Value::Lost);
    let mut next = 0;
    while let Some(&position) = decided.get(next) {
        next += 1;
        for &from in &predecessors[starts[position] as usize..starts[position + 1] as usize] {
            let from = from as usize;
            if values[from] == Value::Drawn {
                open_moves[from] -= 1;
                if values[position] == Value::Lost || open_moves[from] == 0 {
                    values[from] =
                        if values[position] == Value::Lost { Value::Won } else { Value::Lost };
                    decided.push(from);
                }
            }
        }
    }
    let count = |wanted: Value| values.iter().filter(|&&value| value == wanted).count();
    println!("{} {}", count(Value::Won), count(Value::Drawn));
}
