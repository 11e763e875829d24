//! After each random transaction the incremental solver must agree with a computation from scratch. Each test
//! also asserts that the transactions went the ways that it is about.

use fastrand::Rng;
use tertium_stable::{
    Atom, Context, Failure, Head, Kind, Literal, Part, Problem, Refusal, Totality, Work,
};

use crate::definitions::Ground;
use crate::generate::Style;
use crate::mirror::{Edit, Mirror, optimum};

const SMALL: Style = Style { atoms: 8, reach: 2, constraints: 15, costs: 0 };
const LARGE: Style = Style { atoms: 72, reach: 3, constraints: 15, costs: 0 };

/// The number of seeds can be raised for a longer run.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..usual * std::env::var("TERTIUM_SEED_FACTOR").map_or(1, |factor| factor.parse().unwrap())
}

fn start(style: Style, rng: &mut Rng) -> Mirror {
    let mut mirror = Mirror::with_first_limit(rng.choice([2, 4, 8, 16, 32]).unwrap());
    (0..style.atoms).for_each(|atom| _ = mirror.atom(Style::kind(atom)));
    mirror
}

/// Makes some random edits, which keep the program at about three parts an atom, and returns their inverses.
fn transact(mirror: &mut Mirror, style: Style, count: u32, rng: &mut Rng) -> Vec<Edit> {
    let mut inverses = Vec::new();
    for _ in 0..count {
        let (ground, atom) = (&mirror.ground, rng.u32(..style.atoms));
        let edit = if rng.u32(..20) == 0 || !ground.undecided[atom as usize] {
            Edit::Toggle(atom)
        } else if rng.usize(..6 * style.atoms as usize) < ground.parts.len() {
            Edit::Remove(rng.choice(&ground.parts).unwrap().clone())
        } else {
            Edit::Insert(style.part(rng))
        };
        mirror.edit(edit.clone(), Some(rng.bool()));
        inverses.insert(0, edit.inverse());
    }
    inverses
}

/// Settles, checks the answer, and says whether there is a model.
fn settle_and_check(mirror: &mut Mirror, seed: u64) -> bool {
    let before = mirror.values();
    let mut settled = mirror.solver.settle(&mut mirror.context).unwrap();
    let (ground, values) = (&mirror.ground, mirror.values());
    let best = match ground.undecided.len() {
        ..=8 => ground.stable_models().iter().map(|model| ground.cost(model)).min(),
        _ => optimum(ground),
    };
    assert_eq!(settled.satisfiable.then(|| ground.cost(&values)), best, "seed {seed}");
    assert!(!settled.satisfiable || ground.is_stable(&values), "seed {seed}");
    settled.flipped.sort_unstable();
    let differing = (0..values.len()).filter(|&atom| before[atom] != values[atom]);
    assert!(differing.eq(settled.flipped.iter().map(|&atom| atom as usize)), "seed {seed}");
    let raw: Vec<bool> = (0..values.len() as Atom).map(|atom| mirror.solver.value(atom)).collect();
    let paid = |(priority, paid): (i64, i128)| ground.cost(&raw)[1 - priority as usize] == paid;
    assert!(mirror.solver.costs().all(paid), "seed {seed}");
    settled.satisfiable
}

/// Asserts that the guesses of the last model stayed, unless no model has them all.
fn assert_guesses_stay(mirror: &Mirror, guesses: &[Option<bool>], seed: u64) {
    let held = || guesses.iter().zip(0..).filter_map(|(&value, atom)| Some((atom, value?)));
    if held().any(|(atom, value)| mirror.solver.value(atom) != value) {
        let mut pinned: Ground = mirror.ground.clone();
        pinned.parts.extend(held().map(|(atom, value)| Part::Rule {
            head: Head::Constraint,
            body: [Literal::new(atom, value, false)][..].into(),
        }));
        assert_eq!(optimum(&pinned), None, "seed {seed}");
    }
}

/// Runs one history of transactions, some of which are stopped or undone.
fn history(style: Style, seed: u64) -> Work {
    let rng = &mut Rng::with_seed(seed);
    let mut mirror = start(style, rng);
    // These edits lead back to the last program that had a model, and these were that model's guesses.
    let (mut way_back, mut guesses) = (Vec::<Edit>::new(), Vec::new());
    let mut had_model = false;
    for step in 0..60 {
        let before = mirror.values();
        let inverses = if !way_back.is_empty() && step > 1 && rng.u32(..3) == 0 {
            way_back.iter().for_each(|edit| mirror.edit(edit.clone(), Some(false)));
            way_back.iter().rev().cloned().map(Edit::inverse).collect()
        } else {
            let count = if step < 8 || step % 20 == 0 { style.atoms / 2 } else { rng.u32(1..3) };
            transact(&mut mirror, style, count, rng)
        };
        for edit in &inverses {
            if let Edit::Toggle(atom) = *edit
                && let Some(guess) = guesses.get_mut(atom as usize)
            {
                *guess = None;
            }
        }
        if rng.u32(..8) == 0 {
            let mut impatient = Context { effort: Some(rng.u64(..8)), ..Context::default() };
            let values = mirror.values();
            match mirror.solver.settle(&mut impatient) {
                Ok(_) => guesses.clear(),
                Err(_) => assert_eq!(mirror.values(), values, "seed {seed}"),
            }
        }
        let is_undone = rng.u32(..6) == 0;
        let has_model = (!is_undone || rng.bool()) && settle_and_check(&mut mirror, seed);
        if is_undone {
            mirror.solver.undo();
            inverses.into_iter().for_each(|edit| mirror.edit(edit, None));
            let work = mirror.solver.work();
            assert!(settle_and_check(&mut mirror, seed) == had_model || step < 8, "seed {seed}");
            if had_model {
                assert_eq!(mirror.values(), before, "seed {seed}");
                assert_eq!(mirror.solver.work().local_bounds, work.local_bounds, "seed {seed}");
            }
            had_model = settle_and_check(&mut mirror, seed);
        } else if has_model {
            assert_guesses_stay(&mirror, if style.costs == 0 { &guesses } else { &[] }, seed);
            let guess = |atom: Atom| {
                let is_held =
                    Style::kind(atom) == Kind::Cyclic && mirror.ground.undecided[atom as usize];
                is_held.then(|| mirror.solver.value(atom))
            };
            (guesses, way_back, had_model) =
                ((0..style.atoms).map(guess).collect(), Vec::new(), true);
        } else {
            way_back.splice(..0, inverses);
            had_model = false;
        }
        assert_eq!(mirror.solver.commit(), []);
    }
    mirror.solver.work()
}

/// Asserts that each of the named counters adds up to at least ten over the histories.
macro_rules! assert_reached {
    ($works:expr, $($counter:ident),+) => {
        $(let total: u64 = $works.iter().map(|work| work.$counter).sum();
        assert!(total >= 10, "{} is only {total}", stringify!($counter));)+
    };
}

#[test]
fn a_small_model_is_stable_by_the_definition() {
    let works: Vec<Work> = seeds(30).map(|seed| history(SMALL, seed)).collect();
    assert_reached!(works, cores_kept, guesses_kept, local_repairs);
}

#[test]
fn a_small_model_is_optimal_by_the_definition() {
    let works: Vec<Work> =
        seeds(30).map(|seed| history(Style { costs: 20, ..SMALL }, seed)).collect();
    assert_reached!(works, local_bounds, local_improvements, bounds_reached);
}

#[test]
fn a_large_model_is_repaired_or_refuted_locally() {
    let works: Vec<Work> = seeds(60).map(|seed| history(LARGE, seed)).collect();
    assert_reached!(works, cores_kept, cores_found_locally, cores_shrunk, guesses_kept);
    assert_reached!(
        works,
        guesses_refuted,
        loops_summarised,
        gates_tallied,
        local_repairs,
        ceilings
    );
}

#[test]
fn a_large_model_stays_optimal_by_its_bounds() {
    let works: Vec<Work> = seeds(30)
        .flat_map(|seed| {
            [3, 15].map(|costs| history(Style { costs, constraints: 10, ..LARGE }, seed))
        })
        .collect();
    assert_reached!(works, local_bounds, local_improvements, bounds_reached, ceilings);
}

#[test]
fn the_deterministic_model_follows_every_change() {
    let mut works = Vec::new();
    for seed in seeds(60) {
        let (rng, style) =
            (&mut Rng::with_seed(seed), Style { atoms: 6 + 6 * (seed % 4) as u32, ..SMALL });
        let mut mirror = start(style, rng);
        let mut known = vec![None; style.atoms as usize];
        for step in 0..50 {
            transact(&mut mirror, style, if step < 4 { style.atoms / 2 } else { 1 }, rng);
            for (atom, was) in mirror.solver.determine(&mut mirror.context).unwrap() {
                assert_eq!(
                    std::mem::replace(&mut known[atom as usize], mirror.solver.determined(atom)),
                    was
                );
            }
            mirror.solver.commit();
            let Ground { undecided, parts } = mirror.ground.clone();
            let expected = Problem::new(&undecided, parts)
                .unwrap()
                .deterministic(&mut mirror.context)
                .unwrap();
            assert!(
                (0..undecided.len()).all(|atom| !undecided[atom] || known[atom] == expected[atom]),
                "seed {seed}"
            );
        }
        works.push(mirror.solver.work());
    }
    assert_reached!(works, evaluations, parts);
}

#[test]
fn what_all_models_agree_on_follows_every_change() {
    let mut works = Vec::new();
    for seed in seeds(30) {
        let (rng, style) = (&mut Rng::with_seed(seed), Style { atoms: 24, ..SMALL });
        let mut mirror = start(style, rng);
        for step in 0..50 {
            transact(&mut mirror, style, if step < 4 { 12 } else { 2 }, rng);
            let has_model =
                mirror.solver.conclude(|_| true, &mut mirror.context).unwrap().is_some();
            mirror.solver.commit();
            let Ground { undecided, parts } = mirror.ground.clone();
            let problem = Problem::new(&undecided, parts).unwrap();
            let [brave, cautious] = [true, false].map(|brave| {
                problem
                    .consequences(Totality::Total, &undecided, brave, &mut mirror.context)
                    .unwrap()
            });
            assert_eq!(has_model, brave.is_some(), "seed {seed}");
            for ((some, all), atom) in
                brave.iter().flatten().zip(cautious.iter().flatten()).zip(0..)
            {
                let agreed = (some == all).then_some(*all);
                assert!(
                    !undecided[atom as usize] || mirror.solver.determined(atom) == agreed,
                    "seed {seed}"
                );
            }
        }
        works.push(mirror.solver.work());
    }
    assert_reached!(works, cores_kept, cores_shrunk);
}

/// A head cycle is refused even while a core elsewhere makes any search needless.
#[test]
fn a_program_is_refused_exactly_when_it_would_be_from_scratch() {
    let (mut cycles, mut weights) = (0, 0);
    for seed in seeds(40) {
        let (rng, style) = (&mut Rng::with_seed(seed), Style { atoms: 12, ..SMALL });
        let mut mirror = start(style, rng);
        for _ in 0..60 {
            let mut inverses = transact(&mut mirror, style, 2, rng);
            let atom = rng.u32(..10);
            let part = match rng.u32(..8) {
                0 | 1 => Part::Rivals { atoms: [atom, atom + rng.u32(1..3)], tag: 0 },
                2 => Part::Cost { atom, priority: 1, weight: 1 << 60 },
                3 => Part::Input {
                    gate: 11,
                    goal: Literal::new(atom, false, true),
                    weight: 1 << 61,
                    required: false,
                },
                _ => style.part(rng),
            };
            mirror.edit(Edit::Insert(part.clone()), None);
            inverses.insert(0, Edit::Remove(part));
            let expected = Problem::new(&mirror.ground.undecided, mirror.ground.parts.clone());
            let outcome = mirror.solver.settle(&mut mirror.context);
            assert_eq!(outcome.is_ok(), expected.is_ok(), "seed {seed}");
            if let Err(failure) = outcome {
                cycles += u32::from(matches!(failure, Failure::Refused(Refusal::HeadCycle { .. })));
                weights += u32::from(matches!(failure, Failure::Refused(Refusal::HugeWeights(_))));
                mirror.solver.undo();
                inverses.into_iter().for_each(|edit| mirror.edit(edit, None));
            }
            settle_and_check(&mut mirror, seed);
            mirror.solver.commit();
        }
    }
    assert!(cycles > 20 && weights > 20, "{cycles} {weights}");
}
