//! Partial stable models and the deterministic model are compared with a search through all three-valued
//! interpretations.

use std::collections::{BTreeMap, BTreeSet};

use tertium::{PartialModel, Semantics, Truth};

use crate::case::{Case, State, TRANSACTIONS, follow, state};
use crate::generate::Style;
use crate::ground::{Effect, Ground, Literal};
use crate::naive::conjunction;
use crate::rules::spell;
use crate::{MIXED, Seen};

const MOST_OPEN: usize = 6;

pub struct Oracle {
    /// Each maximal model is listed with whether it makes the body of a constraint true.
    maximal: Vec<(State, bool)>,
    pub deterministic: (State, bool),
}

/// Says whether `more` agrees with `less` on every atom that `less` makes true or false.
fn includes(more: &[Truth], less: &[Truth]) -> bool {
    more.iter().zip(less).all(|(more, less)| *less == Truth::Undefined || more == less)
}

/// Lists the atoms that can support a head through the literal, each with whether it is in an aggregate.
fn supports(literal: &Literal) -> Vec<(usize, bool)> {
    let inner: Vec<&Literal> = match literal {
        Literal::Atoms(0, atoms) => return atoms.iter().map(|&atom| (atom, false)).collect(),
        Literal::Aggregate(0, aggregate) => aggregate.tuples.values().flatten().flatten().collect(),
        Literal::Implies(instances) => {
            instances.iter().flat_map(|instance| &instance.1).flatten().collect()
        }
        _ => Vec::new(),
    };
    inner.into_iter().flat_map(supports).map(|(atom, _)| (atom, true)).collect()
}

fn has_looping_aggregate(ground: &Ground, rules: &[&(Effect, Vec<Literal>)]) -> bool {
    let edges = rules.iter().filter_map(|(effect, body)| Some((effect.head()?, body)));
    let edges: BTreeSet<_> = edges
        .flat_map(|(head, body)| body.iter().flat_map(supports).map(move |goal| (head, goal)))
        .collect();
    edges.iter().filter(|(_, (_, is_inside))| *is_inside).any(|&(head, (goal, _))| {
        let mut reached = vec![false; ground.numbers.len()];
        reached[goal] = true;
        while edges
            .iter()
            .any(|&(from, (to, _))| reached[from] && !std::mem::replace(&mut reached[to], true))
        {
        }
        reached[head]
    })
}

/// Gives `None` if there are too many interpretations, or if an aggregate lies on a positive loop.
pub fn oracle(case: &mut Case) -> Option<Oracle> {
    let (least, ground) = (case.ground.truths(&case.facts), &case.ground);
    let open: Vec<usize> =
        (0..least.len()).filter(|&atom| least[atom] == Truth::Undefined).collect();
    let rules: Vec<_> = ground
        .rules
        .iter()
        .filter(|(_, body)| conjunction(body, &least, &least) != Truth::False)
        .collect();
    if open.len() > MOST_OPEN || has_looping_aggregate(ground, &rules) {
        return None;
    }
    // A model is partial stable if it is the least one of the rules whose negated goals are read in it.
    let is_stable = |model: &Vec<Truth>| {
        let mut derived: Vec<Truth> = least
            .iter()
            .map(|&truth| if truth == Truth::True { truth } else { Truth::False })
            .collect();
        while rules.iter().any(|(effect, body)| {
            let Some(head) = effect.head() else { return false };
            let goal = |goal: &Literal| {
                conjunction(
                    std::slice::from_ref(goal),
                    if matches!(goal, Literal::Atoms(..)) { &derived } else { model },
                    model,
                )
            };
            let most = if matches!(effect, Effect::Guess(_)) { model[head] } else { Truth::True };
            let truth = body.iter().map(goal).fold(most, Truth::min).max(derived[head]);
            std::mem::replace(&mut derived[head], truth) != truth
        }) {}
        derived == *model
    };
    let interpretation = |number: usize| {
        let mut model = least.clone();
        for (&atom, place) in open.iter().zip(0..) {
            model[atom] =
                [Truth::False, Truth::Undefined, Truth::True][number / 3usize.pow(place) % 3];
        }
        model
    };
    let all: Vec<Vec<Truth>> =
        (0..3usize.pow(open.len() as u32)).map(interpretation).filter(is_stable).collect();
    let greatest = |models: Vec<&Vec<Truth>>| -> Vec<Vec<Truth>> {
        let is_maximal = |model: &&&Vec<Truth>| {
            !models.iter().any(|other| other != *model && includes(other, model))
        };
        models.iter().filter(is_maximal).map(|&model| model.clone()).collect()
    };
    let maximal = greatest(all.iter().collect());
    let deterministic = greatest(
        all.iter().filter(|model| maximal.iter().all(|more| includes(more, model))).collect(),
    );
    assert_eq!(deterministic.len(), 1, "{}", case.log);
    let describe = |model: &Vec<Truth>| {
        let atoms =
            ground.numbers.iter().map(|((name, row), &number)| (spell(name, row), model[number]));
        let is_violated = |(effect, body): &&(Effect, Vec<Literal>)| {
            matches!(effect, Effect::Some(atoms) if atoms.is_empty())
                && conjunction(body, model, model) == Truth::True
        };
        (atoms.filter(|&(_, truth)| truth != Truth::False).collect(), rules.iter().any(is_violated))
    };
    Some(Oracle {
        maximal: maximal.iter().map(describe).collect(),
        deterministic: describe(&deterministic[0]),
    })
}

pub fn partial_state(model: PartialModel) -> State {
    let sides = [(model.atoms, Truth::True), (model.undefined, Truth::Undefined)];
    sides
        .into_iter()
        .flat_map(|(atoms, truth)| atoms.into_iter().map(move |atom| (atom.to_string(), truth)))
        .collect()
}

fn combined(models: &[State], join: fn(Truth, Truth) -> Truth) -> Option<State> {
    models.iter().cloned().reduce(|a, b| {
        let truth = |model: &State, atom: &String| model.get(atom).copied().unwrap_or(Truth::False);
        a.keys()
            .chain(b.keys())
            .map(|atom| (atom.clone(), join(truth(&a, atom), truth(&b, atom))))
            .collect()
    })
}

fn from_scratch(case: &mut Case) -> Option<()> {
    let mut search = case.start_again(|builder| builder.solve_partial())?;
    let model = case.start_again(|builder| builder.semantics(Semantics::Deterministic).run())?;
    let (comparison, log) = (case.start_again(|builder| builder.compare())?, case.log.clone());
    let settled = comparison.atoms.iter().map(|row| (row.atom.to_string(), row.deterministic));
    assert_eq!(
        settled.filter(|&(_, truth)| truth != Truth::False).collect::<BTreeMap<_, _>>(),
        state(&model),
        "{log}"
    );
    for row in comparison
        .atoms
        .iter()
        .filter(|row| comparison.satisfiable && row.deterministic != Truth::Undefined)
    {
        assert_eq!(
            [row.in_all, row.in_some],
            [row.deterministic == Truth::True; 2],
            "{row:?} in {log}"
        );
    }

    let expected = oracle(case)?;
    assert_eq!((state(&model), !model.violated().is_empty()), expected.deterministic, "{log}");
    let mut models: Vec<State> =
        expected.maximal.into_iter().filter(|model| !model.1).map(|model| model.0).collect();
    let mut found: Vec<State> =
        search.models().map(|model| partial_state(model.unwrap())).collect();
    models.sort();
    found.sort();
    assert_eq!(found, models, "{log}");
    assert_eq!(search.count().unwrap().to_u64(), Some(models.len() as u64), "{log}");
    assert_eq!(search.brave().unwrap().map(partial_state), combined(&models, Truth::max), "{log}");
    let agreed = combined(&models, |a, b| if a == b { a } else { Truth::Undefined });
    assert_eq!(search.cautious().unwrap().map(partial_state), agreed, "{log}");
    Some(())
}

/// Counts as `open` the states in which the deterministic model settles more than the well-founded one.
fn case(mut case: Case, seen: &mut Seen) -> Option<()> {
    let mut engine = case.open(Semantics::Deterministic)?;
    let first = engine.model().unwrap();
    let (mut known, mut violated) = (state(&first), first.violated().len());
    seen.programs += 1;
    for _ in 0..TRANSACTIONS / 2 {
        if let Some(commit) = case.transact(&mut engine) {
            seen.changes += follow(&mut known, &commit, &case.log);
            violated = violated + commit.violated.len() - commit.restored.len();
        }
        let model = engine.model().unwrap();
        assert_eq!((&state(&model), model.violated().len()), (&known, violated), "{}", case.log);
        if let Some(expected) = oracle(&mut case) {
            assert_eq!((known.clone(), violated > 0), expected.deterministic, "{}", case.log);
            seen.open += usize::from(known != case.ground.model(&case.facts));
        }
    }
    from_scratch(&mut case)
}

pub const TANGLED: Style = Style {
    base: &[0; 3],
    derived: &[0; 6],
    rules: 12,
    negation: 80,
    layering: 0,
    heads: [6, 6, 0, 0],
    ..MIXED
};

#[test]
fn tangled_propositions() {
    let seen = crate::check(TANGLED, case);
    assert!(seen.open > seen.programs / 20, "{seen:?}");
}

#[test]
fn guesses_and_aggregates() {
    let style = Style {
        derived: &[1, 0, 0, 0, 0],
        rules: 8,
        aggregates: 30,
        conditionals: 20,
        heads: [20, 8, 0, 0],
        ..MIXED
    };
    let seen = crate::check(style, case);
    assert!(seen.changes > seen.programs, "{seen:?}");
}
