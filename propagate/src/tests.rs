//! These tests check the compiled rules without the engine.

use std::collections::BTreeSet;

use fastrand::Rng;
use tertium_core::rule::{Goal, Pred, Rule, Sign};
use tertium_core::{Printer, Program, Source};

use crate::simplify;
use crate::subsumption::subsumes;
use crate::theory::{Scope, Theory};

fn load(text: &str) -> Program {
    let source = Source { name: "test.lp".into(), text: text.into() };
    tertium_syntax::clingo::load(vec![source], &[], &mut |_, _| Ok(None), None).ok().unwrap()
}

/// The theory derives the values of the `asked` predicates besides those of the open predicates.
fn theory(text: &str, asked: &[(&str, usize)]) -> Theory {
    let mut program = load(text);
    program.guess_open_atoms().unwrap();
    let find = |&(name, arity): &(&str, usize)| program.find(&name.into(), arity).unwrap();
    let asked = Vec::from_iter(asked.iter().map(find));
    Theory::new(program, &Scope { asked: &asked, has_facts: &|_| false }).unwrap()
}

/// The result is the least model of rules that have no variables and no negation.
fn least_model(rules: &[Rule]) -> BTreeSet<Pred> {
    let mut model = BTreeSet::new();
    loop {
        let holds = |goal: &Goal| match goal {
            Goal::Atom(Sign::Positive, atom) => model.contains(&atom.pred),
            other => panic!("{other:?} is not a positive atom"),
        };
        let fired = rules.iter().filter(|rule| rule.body.iter().all(holds));
        let next = BTreeSet::from_iter(fired.map(|rule| rule.head.pred));
        if next == model {
            return model;
        }
        model = next;
    }
}

/// The result has the value that unit propagation gives each variable, or is `None` after a conflict.
fn unit_propagation(clauses: &[Vec<(usize, bool)>], variables: usize) -> Option<Vec<Option<bool>>> {
    let mut values = vec![None; variables];
    for clause in clauses.iter().cycle().take(clauses.len() * (variables + 1)) {
        let left = clause.iter().filter(|&&(variable, sign)| values[variable] != Some(!sign));
        match Vec::from_iter(left)[..] {
            [] => return None,
            [&(variable, sign)] => values[variable] = Some(sign),
            _ => {}
        }
    }
    Some(values)
}

#[test]
fn on_clauses_the_rules_do_unit_propagation() {
    const VARIABLES: usize = 6;
    let (mut conflicts, mut forced) = (0, 0);
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let clauses = Vec::from_iter((0..7).map(|_| {
            let length = rng.usize(1..=3);
            let variables = rng.choose_multiple(0..VARIABLES, length);
            Vec::from_iter(variables.into_iter().map(|variable| (variable, rng.bool())))
        }));
        let mut text = String::from_iter((0..VARIABLES).map(|n| format!("#open p{n}.\n")));
        for clause in &clauses {
            let denied =
                clause.iter().map(|(n, sign)| format!("{}p{n}", if *sign { "not " } else { "" }));
            text += &format!(":- {}.\n", Vec::from_iter(denied).join(", "));
        }
        let theory = theory(&text, &[]);
        let model = least_model(theory.plain_rules());
        let derived = theory.program.open.iter().map(|open| {
            let [is_false, is_true] =
                theory.certainties[&open.pred].map(|pred| model.contains(&pred));
            (is_false || is_true).then_some(is_true)
        });
        let derived = (!model.contains(&theory.alarm)).then(|| Vec::from_iter(derived));
        assert_eq!(derived, unit_propagation(&clauses, VARIABLES), "seed {seed}\n{text}");
        conflicts += usize::from(derived.is_none());
        forced += derived.iter().flatten().flatten().count();
    }
    assert!(conflicts > 20 && forced > 200, "{conflicts} conflicts, {forced} forced");
}

#[test]
fn only_a_constraint_calls_for_rules_that_lead_downwards() {
    let leads_down = |constraint: &str| {
        let theory =
            theory(&format!("#open a. #open b. both :- a, b. {constraint}"), &[("both", 0)]);
        theory.text().contains("a_ct :- both_ct.")
    };
    assert!(leads_down(":- not both."));
    assert!(!leads_down(""));
}

#[test]
fn only_a_positive_loop_calls_for_unfounded_sets() {
    let has_unfounded_sets = |recursion: &str| {
        let text = format!("n(1..3). #open e(n, n). r(Y) :- e(1, Y). {recursion} :- not r(3).");
        theory(&text, &[]).text().contains("r_possible")
    };
    assert!(has_unfounded_sets("r(Y) :- r(X), e(X, Y)."));
    assert!(!has_unfounded_sets("r(Y) :- e(X, Y), e(1, X)."));
}

#[test]
fn simplifying_solves_equations_and_drops_what_cannot_fire() {
    let simplified = |text: &str| {
        let program = load(text);
        let Rule { head, body, span, .. } = program.rules[0].clone();
        simplify::rule(head, body, span).map(|rule| Printer::new(&program).rule(&rule))
    };
    assert_eq!(simplified("p(X) :- q(X), q(Y), X = Y, Y = 2.").unwrap(), "p(2) :- q(2).");
    assert_eq!(simplified("p(X) :- q(X), X = 1, X > 1."), None);
    assert_eq!(simplified("p(X) :- q(X), not q(Y), X = Y."), None);
}

#[test]
fn a_rule_subsumes_its_instances_and_their_extensions() {
    let cases = [
        ("p(X) :- e(X, Y).", "p(X) :- e(X, X), q(X).", true),
        ("p(X) :- e(X, Y), e(Y, Z).", "p(1) :- e(1, 1).", true),
        ("p(X) :- e(X, Y).", "p(Y) :- e(X, Y).", false),
        ("p(X) :- q(X), not r(X).", "p(X) :- q(X), r(X).", false),
    ];
    for (general, special, expected) in cases {
        let program = load(&format!("{general} {special}"));
        assert_eq!(subsumes(&program.rules[0], &program.rules[1]), expected, "{general} {special}");
        assert!(!subsumes(&program.rules[1], &program.rules[0]), "{special} {general}");
    }
}
