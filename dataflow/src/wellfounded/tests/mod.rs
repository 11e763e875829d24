//! The circuit is compared with a naive alternating fixpoint while rule instances come and go, on one to four
//! workers.

mod naive;
mod subject;

use std::collections::BTreeSet;

use fastrand::Rng;
use tertium_core::Comparison;
use tertium_core::rule::Function;

use self::naive::alternating_fixpoint;
use self::subject::{Subject, once};
use super::schematic::{Literal, Name, Shape, Wiring};
use super::team::Interruption;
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
    let threshold = Threshold::new(Function::Sum, Comparison::GreaterOrEqual, false);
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

fn check_under_updates(wirings: &[Wiring], most_workers: usize) {
    for seed in 0..160 {
        let mut rng = Rng::with_seed(seed);
        let atoms = rng.i64(2..14);
        let size = atoms as usize * rng.usize(1..4);
        let workers = 1 + seed as usize % most_workers;
        let (mut subject, mut program) = (Subject::new(wirings, workers), Vec::<Instance>::new());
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
            subject.apply(edits).unwrap();
            let expected = alternating_fixpoint(wirings, &program);
            assert_eq!(subject.atoms, expected, "seed {seed}, step {step}: {program:?}");
            if step % 10 == 0 {
                let workers = rng.usize(1..=4);
                assert_eq!(once(wirings, &program, workers), expected, "seed {seed}: {program:?}");
            }
        }
        subject.apply(program.into_iter().map(|instance| (instance, false))).unwrap();
        assert_eq!(subject.atoms, <[Atoms; 2]>::default(), "seed {seed}");
    }
}

#[test]
fn games_follow_the_alternating_fixpoint() {
    check_under_updates(&games(), 4);
}

#[test]
fn positive_loops_follow_the_alternating_fixpoint() {
    check_under_updates(&normal_programs(), 4);
}

#[test]
fn sums_follow_the_alternating_fixpoint() {
    check_under_updates(&programs_with_sums(), 4);
}

#[test]
fn ladders_follow_the_alternating_fixpoint() {
    check_under_updates(&programs_with_a_ladder(), 1);
}

#[test]
fn tight_programs_with_sums_follow_the_alternating_fixpoint() {
    // A positive goal is not marked as looping here, so its atom is one that has only negated goals, or none.
    let mut wirings = programs_with_sums();
    for wiring in &mut wirings {
        match &mut wiring.shape {
            Shape::Rule { body, .. } => body.iter_mut().for_each(|goal| goal.looping = false),
            Shape::Weight { tuple, .. } => tuple.looping = false,
            _ => {}
        }
    }
    let is_base = |atom: i64| atom % 2 == 0;
    let is_tight = |(wiring, row): &Instance| match &wirings[*wiring].shape {
        Shape::Rule { body, .. } => body.iter().zip(&row[1..]).all(|(goal, &atom)| {
            goal.negated || (!is_base(row[0]) && (goal.atom.table == SUM || is_base(atom)))
        }),
        Shape::Weight { .. } => is_base(row[1]),
        _ => true,
    };
    for seed in 0..600 {
        let mut rng = Rng::with_seed(seed);
        let atoms = rng.i64(2..40);
        let count = atoms as usize * rng.usize(1..5);
        let instances = (0..count).map(|_| random_instance(&wirings, atoms, &mut rng));
        let program = Vec::from_iter(BTreeSet::from_iter(instances.filter(is_tight)));
        let expected = alternating_fixpoint(&wirings, &program);
        assert_eq!(once(&wirings, &program, 1 + seed as usize % 4), expected, "seed {seed}");
    }
}

/// Returns a game on a chain, and its won positions.
fn chain(moves: i64) -> (Vec<Instance>, Atoms) {
    let instances = (0..moves).map(|atom| (0, vec![atom + 1, atom])).collect();
    (instances, (1..=moves).step_by(2).map(|atom| (ATOM, atom)).collect())
}

#[test]
fn a_single_run_of_a_deep_game_is_finished_by_one_worker() {
    let (program, won) = chain(5000);
    for wirings in [games(), normal_programs()] {
        assert_eq!(once(&wirings, &program, 3), [won.clone(), won.clone()]);
    }
}

#[test]
fn a_team_gives_up_on_a_deep_game_and_not_on_a_shallow_one() {
    for (moves, expected) in [(40, Ok(())), (5000, Err(Interruption::TooDeep))] {
        let edits = chain(moves).0.into_iter().map(|instance| (instance, true));
        assert_eq!(Subject::new(&games(), 3).apply(edits), expected);
    }
}

#[test]
fn an_unfounded_ring_that_spans_all_workers_is_false() {
    // Each atom of the ring rests on the one before, and atom 0 also on the absence of atom -1.
    let ring = (0..12).map(|atom| (3, vec![(atom + 1) % 12, atom])).chain([(0, vec![0, -1])]);
    let (mut subject, all) = (Subject::new(&normal_programs(), 4), (0..12).map(|n| (ATOM, n)));
    subject.apply(ring.map(|instance| (instance, true))).unwrap();
    assert_eq!(subject.atoms[0], Atoms::from_iter(all));
    subject.apply([((2, vec![-1]), true)]).unwrap();
    assert_eq!(subject.atoms[1], Atoms::from([(ATOM, -1)]));
}

/// Hangs a chain of 1,000 atoms on atom 0 by the first wiring, and applies each transaction. The end of the chain must
/// keep its rank, which shows that the chain was never opened.
fn assert_chain_is_left_alone(
    wirings: &[Wiring],
    first: &[Instance],
    later: &[&[(Instance, bool)]],
) {
    let mut subject = Subject::new(wirings, 1);
    let chain = (0..1000).map(|atom| (0, vec![atom + 1, atom]));
    subject.apply(chain.chain(first.iter().cloned()).map(|instance| (instance, true))).unwrap();
    let before = subject.rank(1000).unwrap();
    for edits in later {
        subject.apply(edits.iter().cloned()).unwrap();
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
