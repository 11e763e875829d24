//! The circuit is compared with a naive alternating fixpoint while rule instances come and go.

use std::collections::BTreeSet;

use fastrand::Rng;
use tertium_core::rule::Function;
use tertium_core::{Comparison, Rows, Terms};

use super::model::{Model, model};
use super::schematic::{Literal, Name, Schematic, Shape, Wiring};
use super::threshold::Threshold;

/// These are the tables: plain atoms, sums with their bounds, rungs with their bounds, the ladder and its taps.
const ATOM: usize = 0;
const SUM: usize = 1;
const RUNG: usize = 2;
const LADDER: usize = 3;
const TAP: usize = 4;

/// A ground atom is its table and its one argument, which for a sum or a rung is the bound.
type Atom = (usize, i64);
type Atoms = BTreeSet<Atom>;

/// An instance is the number of a wiring and a row.
type Instance = (usize, Vec<i64>);

fn name(table: usize, column: usize) -> Name {
    Name { table, columns: vec![column] }
}

/// Returns the wiring of rules whose head is the first column, and whose goals are the other columns. Each goal is
/// given by its table and by whether it is negated.
fn rule(goals: &[(usize, bool)], guess: bool) -> Wiring {
    let literal = |(&(table, negated), column): (&(usize, bool), usize)| Literal {
        atom: name(table, column),
        negated,
        looping: !negated,
        blocks: false,
    };
    let body = goals.iter().zip(1..).map(literal).collect();
    Wiring { width: 1 + goals.len(), shape: Shape::Rule { head: name(ATOM, 0), body, guess } }
}

const POSITIVE: (usize, bool) = (ATOM, false);
const NEGATIVE: (usize, bool) = (ATOM, true);

fn games() -> Vec<Wiring> {
    vec![rule(&[NEGATIVE], false), rule(&[NEGATIVE, NEGATIVE], false), rule(&[], false)]
}

fn normal_programs() -> Vec<Wiring> {
    let more = [
        rule(&[POSITIVE], false),
        rule(&[POSITIVE], false),
        rule(&[POSITIVE, POSITIVE], false),
        rule(&[POSITIVE, NEGATIVE], false),
        rule(&[POSITIVE], true),
    ];
    [&games()[..], &more].concat()
}

fn programs_with_sums() -> Vec<Wiring> {
    let threshold = Threshold { function: Function::Sum, comparison: Comparison::GreaterOrEqual };
    let tuple = Literal { atom: name(ATOM, 1), negated: false, looping: true, blocks: false };
    let more = [
        Wiring { width: 1, shape: Shape::Bound { gate: name(SUM, 0), threshold } },
        Wiring {
            width: 3,
            shape: Shape::Weight { gate: name(SUM, 0), threshold, tuple, weight: 2 },
        },
        rule(&[(SUM, false)], false),
        rule(&[(SUM, true)], false),
        rule(&[], true),
    ];
    [&normal_programs()[..], &more].concat()
}

fn programs_with_a_ladder() -> Vec<Wiring> {
    let ladder = || Name { table: LADDER, columns: Vec::new() };
    let feed = Shape::Feed { ladder: ladder(), tap: name(TAP, 1), tuple: name(ATOM, 0) };
    vec![
        Wiring { width: 1, shape: Shape::Rung { ladder: ladder(), gate: name(RUNG, 0) } },
        Wiring { width: 2, shape: feed },
        rule(&[(RUNG, false)], false),
        rule(&[POSITIVE], false),
        rule(&[POSITIVE, POSITIVE], false),
        rule(&[], false),
    ]
}

/// Computes the least model in which `not` is read from the `other` estimate. If the estimate `is_upper`, whatever may
/// hold is derived too.
fn least_model(wirings: &[Wiring], program: &[Instance], other: &Atoms, is_upper: bool) -> Atoms {
    let instances = || program.iter().map(|(wiring, row)| (&wirings[*wiring].shape, &row[..]));
    let atom = |name: &Name, row: &[i64]| (name.table, row[name.columns[0]]);
    let mut derived = Atoms::new();
    loop {
        let holds = |literal: &Literal, row: &[i64]| match literal.negated {
            true => !other.contains(&atom(&literal.atom, row)),
            false => derived.contains(&atom(&literal.atom, row)),
        };
        let sum = |bound: i64| -> i64 {
            let weights = instances()
                .filter(|(shape, row)| matches!(shape, Shape::Weight { .. }) && row[0] == bound);
            let counts =
                |row: &[i64]| if row[2] < 0 { other } else { &derived }.contains(&(ATOM, row[1]));
            weights.filter(|(_, row)| counts(row)).map(|(_, row)| row[2]).sum()
        };
        // A sum without its own instance of a bound needs one, as every new gate does.
        let need = |bound: i64| {
            let is_bound = |(shape, row): (&Shape, &[i64])| {
                matches!(shape, Shape::Bound { .. }) && row[0] == bound
            };
            if instances().any(is_bound) { bound } else { 1 }
        };
        let fed = instances().filter(|(shape, row)| {
            matches!(shape, Shape::Feed { .. }) && derived.contains(&(ATOM, row[0]))
        });
        let ladder: i64 = fed.map(|(_, row)| row[1]).sum();
        let consequence = |(shape, row): (&Shape, &[i64])| match shape {
            Shape::Rule { head, body, guess } => {
                let fires = (is_upper || !guess) && body.iter().all(|goal| holds(goal, row));
                fires.then(|| atom(head, row))
            }
            Shape::Bound { .. } | Shape::Weight { .. } => {
                (sum(row[0]) >= need(row[0])).then_some((SUM, row[0]))
            }
            Shape::Rung { .. } => (is_upper || ladder >= row[0]).then_some((RUNG, row[0])),
            Shape::Feed { .. } | Shape::Constraint { .. } | Shape::Rivals { .. } => None,
        };
        let next: Atoms = instances().filter_map(consequence).collect();
        if next == derived {
            return derived;
        }
        derived = next;
    }
}

/// Returns the true atoms, and the atoms that are true or undefined.
fn alternating_fixpoint(wirings: &[Wiring], program: &[Instance]) -> [Atoms; 2] {
    let mut lower = Atoms::new();
    loop {
        let upper = least_model(wirings, program, &lower, true);
        let next = least_model(wirings, program, &upper, false);
        if next == lower {
            return [lower, upper];
        }
        lower = next;
    }
}

/// This holds a circuit, and the atoms that its reported changes add up to.
struct Subject {
    model: Box<dyn Model>,
    terms: Terms,
    atoms: [Atoms; 2],
}

impl Subject {
    fn new(wirings: &[Wiring], is_live: bool) -> Subject {
        let (tables, wirings) = (vec![1, 1, 1, 0, 1], wirings.to_vec());
        let schematic = Schematic { tables, results: 3, wirings, ..Schematic::default() };
        Subject {
            model: model(schematic, is_live),
            terms: Terms::default(),
            atoms: Default::default(),
        }
    }

    fn apply(&mut self, edits: impl IntoIterator<Item = (Instance, bool)>) {
        let edit = |((wiring, row), insert): (Instance, bool)| {
            let mut rows = Rows::new(row.len());
            rows.push(row.iter().map(|&n| self.terms.int(n)));
            (wiring, rows, insert)
        };
        let edits = edits.into_iter().map(edit).collect();
        for ((output, count), rows) in self.model.settle(edits, &self.terms, &|| false) {
            for row in rows.iter() {
                let atom = (output / 2, self.terms.as_int(row[0]).unwrap());
                let atoms = &mut self.atoms[output % 2];
                let is_change = if count > 0 { atoms.insert(atom) } else { atoms.remove(&atom) };
                assert!(is_change, "{atom:?} was reported twice");
            }
        }
    }

    fn rank(&self, atom: i64) -> Option<(bool, u64)> {
        self.model.rank(ATOM, &[self.terms.int(atom)])
    }
}

fn random_instance(wirings: &[Wiring], atoms: i64, rng: &mut Rng) -> Instance {
    let wiring = rng.usize(..wirings.len());
    let (atom, bound) = (rng.i64(0..atoms), rng.i64(0..4));
    let row = match &wirings[wiring].shape {
        Shape::Rule { body, .. } => {
            let goal =
                |goal: &Literal| if goal.atom.table == ATOM { rng.i64(0..atoms) } else { bound };
            [atom].into_iter().chain(body.iter().map(goal)).collect()
        }
        Shape::Weight { .. } => vec![bound, atom, rng.i64(-2..4)],
        Shape::Feed { .. } => vec![atom, rng.i64(1..3)],
        Shape::Bound { .. } | Shape::Rung { .. } => vec![bound],
        Shape::Constraint { .. } | Shape::Rivals { .. } => unreachable!("no test has these"),
    };
    (wiring, row)
}

fn check_under_updates(wirings: &[Wiring]) {
    for seed in 0..150 {
        let mut rng = Rng::with_seed(seed);
        let atoms = rng.i64(2..14);
        let size = atoms as usize * rng.usize(1..4);
        let (mut subject, mut program) = (Subject::new(wirings, true), Vec::<Instance>::new());
        for step in 0..50 {
            let mut edits = Vec::new();
            for _ in 0..if step % 10 == 0 { size } else { rng.usize(1..4) } {
                if rng.usize(..2 * size) < program.len() {
                    edits.push((program.swap_remove(rng.usize(..program.len())), false));
                } else if let new = random_instance(wirings, atoms, &mut rng)
                    && !program.contains(&new)
                {
                    program.push(new.clone());
                    edits.push((new, true));
                }
            }
            subject.apply(edits);
            let expected = alternating_fixpoint(wirings, &program);
            assert_eq!(subject.atoms, expected, "seed {seed}, step {step}: {program:?}");
        }
        let mut once = Subject::new(wirings, false);
        once.apply(program.iter().map(|instance| (instance.clone(), true)));
        assert_eq!(once.atoms, subject.atoms, "seed {seed}");
        subject.apply(program.into_iter().map(|instance| (instance, false)));
        assert_eq!(subject.atoms, <[Atoms; 2]>::default(), "seed {seed}");
    }
}

#[test]
fn games_follow_the_alternating_fixpoint() {
    check_under_updates(&games());
}

#[test]
fn positive_loops_follow_the_alternating_fixpoint() {
    check_under_updates(&normal_programs());
}

#[test]
fn sums_follow_the_alternating_fixpoint() {
    check_under_updates(&programs_with_sums());
}

#[test]
fn ladders_follow_the_alternating_fixpoint() {
    check_under_updates(&programs_with_a_ladder());
}

/// Hangs a chain of 1,000 atoms on atom 0 by the first wiring, and applies each transaction. The end of the chain must
/// keep its rank, which shows that the chain was never opened.
fn assert_chain_is_left_alone(
    wirings: &[Wiring],
    first: &[Instance],
    later: &[&[(Instance, bool)]],
) {
    let mut subject = Subject::new(wirings, true);
    let chain = (0..1000).map(|atom| (0, vec![atom + 1, atom]));
    subject.apply(chain.chain(first.iter().cloned()).map(|instance| (instance, true)));
    let before = subject.rank(1000).unwrap();
    for edits in later {
        subject.apply(edits.iter().cloned());
        assert_eq!(subject.rank(1000), Some(before), "{edits:?}");
    }
}

#[test]
fn a_later_winning_move_takes_over_without_opening_the_game() {
    let (left, right) = ((0, vec![0, -1]), (0, vec![0, -2]));
    let to_right = [(right.clone(), true), (left.clone(), false)];
    let to_left = [(left.clone(), true), (right, false)];
    assert_chain_is_left_alone(&games(), &[left], &[&to_right, &to_left, &to_right]);
}

#[test]
fn a_new_losing_move_leaves_a_lost_position_alone() {
    let line = |from: i64| {
        [[from, -1 - from], [-1 - from, -2 - from]].map(|row| ((0, row.to_vec()), true))
    };
    assert_chain_is_left_alone(&games(), &[], &[&line(0), &line(500)]);
}

#[test]
fn a_detour_in_a_positive_chain_takes_over_without_opening_the_rest() {
    let wirings = [rule(&[POSITIVE], false), rule(&[], false)];
    let detour = [[-1, 499], [-2, -1], [500, -2]].map(|row| ((0, row.to_vec()), true));
    let cut = [((0, vec![500, 499]), false)];
    assert_chain_is_left_alone(&wirings, &[(1, vec![0])], &[&detour, &cut]);
}
