//! Every question about a program that does not change is compared with the definitions.

use fastrand::Rng;
use tertium_core::StopReason;
use tertium_stable::{Atom, Context, Head, Literal, Part, Problem, Totality, value_in};

use crate::definitions::{Ground, Partial};
use crate::generate::Style;

fn problem(ground: &Ground) -> Problem {
    Problem::new(&ground.undecided, ground.parts.clone()).unwrap()
}

fn all_models(problem: &Problem, totality: Totality, context: &mut Context) -> Vec<Vec<bool>> {
    let mut models = problem.models(totality);
    std::iter::from_fn(|| models.advance(context).unwrap().map(<[bool]>::to_vec)).collect()
}

fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort();
    items
}

#[test]
fn stable_models_counts_consequences_and_optima_are_as_defined() {
    let style = Style { atoms: 8, reach: 3, constraints: 12, costs: 15 };
    let (mut context, mut several, mut none) = (Context::default(), 0, 0);
    for seed in 0..600 {
        let ground = style.ground(&mut Rng::with_seed(seed));
        let (problem, expected) = (problem(&ground), sorted(ground.stable_models()));
        assert_eq!(
            sorted(all_models(&problem, Totality::Total, &mut context)),
            expected,
            "{ground:?}"
        );
        assert_eq!(problem.count(Totality::Total, &mut context), Ok(expected.len().into()));
        for brave in [true, false] {
            let value = |atom: usize| expected.iter().any(|model| model[atom] == brave) == brave;
            assert_eq!(
                problem.consequences(Totality::Total, &ground.undecided, brave, &mut context),
                Ok((!expected.is_empty()).then(|| (0..8).map(value).collect())),
                "{ground:?}"
            );
        }
        let (mut improvements, mut costs) = (problem.improvements(), Vec::new());
        while let Some(model) = improvements.advance(&mut context).unwrap() {
            assert!(ground.is_stable(model), "{ground:?}");
            costs.push(ground.cost(model));
        }
        assert!(costs.is_sorted_by(|a, b| a > b));
        assert_eq!(
            costs.pop(),
            expected.iter().map(|model| ground.cost(model)).min(),
            "{ground:?}"
        );
        several += usize::from(expected.len() > 1);
        none += usize::from(expected.is_empty());
    }
    assert!(several > 200 && none > 40 && context.backtracks > 50, "{several} {none}");
}

#[test]
fn partial_and_deterministic_models_are_as_defined() {
    let style = Style { atoms: 6, reach: 3, constraints: 6, costs: 0 };
    let (mut context, mut partial) = (Context::default(), 0);
    for seed in 0..300 {
        let ground = style.ground(&mut Rng::with_seed(seed));
        let (problem, (maximal, deterministic)) = (problem(&ground), ground.partial_semantics());
        let read =
            |sides: Vec<bool>| (0..6).map(|atom| value_in(&sides, atom)).collect::<Partial>();
        let found = all_models(&problem, Totality::Partial, &mut context).into_iter().map(read);
        partial += usize::from(maximal.iter().flatten().any(Option::is_none));
        assert_eq!(sorted(found.collect()), sorted(maximal), "{ground:?}");
        let found = problem.deterministic(&mut context).unwrap();
        assert!(
            (0..6).all(|atom| !ground.undecided[atom] || found[atom] == deterministic[atom]),
            "{ground:?}"
        );
    }
    assert!(partial > 10, "{partial}");
}

/// Returns the program that puts each pigeon into some hole, and no two into one.
fn pigeons(pigeons: Atom, holes: Atom) -> Problem {
    let goal = |pigeon, hole, negated| Literal::new(pigeon * holes + hole, negated, false);
    let mut parts = Vec::new();
    for pigeon in 0..pigeons {
        let nowhere = (0..holes).map(|hole| goal(pigeon, hole, true)).collect();
        parts.push(Part::Rule { head: Head::Constraint, body: nowhere });
        for hole in 0..holes {
            parts
                .push(Part::Rule { head: Head::Guess(pigeon * holes + hole), body: [][..].into() });
            parts.extend((0..pigeon).map(|other| Part::Rule {
                head: Head::Constraint,
                body: [goal(pigeon, hole, false), goal(other, hole, false)][..].into(),
            }));
        }
    }
    Problem::new(&vec![true; (pigeons * holes) as usize], parts).unwrap()
}

/// The refutation takes enough conflicts for restarts and for the deletion of learned clauses.
#[test]
fn pigeons_fit_only_into_enough_holes() {
    let mut context = Context::default();
    assert_eq!(pigeons(6, 6).count(Totality::Total, &mut context), Ok(720u32.into()));
    assert_eq!(pigeons(8, 7).count(Totality::Total, &mut context), Ok(0u32.into()));
    assert!(context.backtracks > 2500, "{}", context.backtracks);
}

#[test]
fn a_search_stops_at_its_budget_and_at_its_effort() {
    let mut context = Context { effort: Some(5000), ..Context::default() };
    assert_eq!(pigeons(9, 8).count(Totality::Total, &mut context), Err(StopReason::Interrupt));
    assert!((25..=50).contains(&context.backtracks));
    context = Context { budget: context.budget.within(Default::default()), ..Context::default() };
    assert_eq!(pigeons(9, 8).count(Totality::Total, &mut context), Err(StopReason::Time));
}
