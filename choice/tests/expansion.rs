//! These tests compare the rules that stand for choice goals with the definition of a choice, by brute force.

use std::collections::BTreeSet;

use fastrand::Rng;
use tertium_choice::{expand_all, expand_unstratified, labels, stable_version, unblocked};
use tertium_core::rule::{Atom, Goal, Pred, Rule, Sign, Term, Var};
use tertium_core::{Choice, Program, Source, Value};

/// Every variable ranges over the integers below this number.
const DOMAIN: i64 = 3;

type Row = Vec<Value>;
type Atoms = BTreeSet<(Pred, Row)>;

fn load(text: &str) -> Program {
    let source = Source { name: "test.lp".into(), text: text.into() };
    tertium_syntax::clingo::load(vec![source], &[], &mut |_, _| Ok(None), None).ok().unwrap()
}

/// The result has each way to give the variables new values, and to keep the other values.
fn assignments(vars: &BTreeSet<Var>, values: &[i64]) -> Vec<Vec<i64>> {
    vars.iter().fold(vec![values.to_vec()], |all, &var| {
        let with = |values: &Vec<i64>, n| [&values[..var], &[n], &values[var + 1..]].concat();
        all.iter().flat_map(|values| (0..DOMAIN).map(move |n| with(values, n))).collect()
    })
}

fn row(terms: &[Term], values: &[i64]) -> Row {
    let value = |term: &Term| match term {
        Term::Var(var) => values[*var].into(),
        Term::Value(value) => value.clone(),
        Term::Function(name, args, _) => {
            Value::compound(name.clone(), row(args, values).into()).unwrap()
        }
        Term::Unary(..) | Term::Binary(..) | Term::Call(..) => {
            panic!("the rules of a choice have no arithmetic")
        }
    };
    terms.iter().map(value).collect()
}

fn holds(goal: &Goal, values: &[i64], atoms: &Atoms) -> bool {
    match goal {
        Goal::Atom(sign, Atom { pred, args }) => {
            atoms.contains(&(*pred, row(args, values))) != (*sign == Sign::Not)
        }
        Goal::Compare(comparison, left, right) => {
            let sides = row(&[left.clone(), right.clone()], values);
            comparison.holds(sides[0].cmp(&sides[1]))
        }
        Goal::Aggregate(count) => {
            let (element, (comparison, bound)) = (&count.elements[0], &count.guards[0]);
            let vars = element.condition.iter().flat_map(Goal::vars);
            let mut all =
                assignments(&vars.filter(|var| !count.globals.contains(var)).collect(), values);
            all.retain(|values| element.condition.iter().all(|goal| holds(goal, values, atoms)));
            let tuples = BTreeSet::from_iter(all.iter().map(|values| row(&element.tuple, values)));
            let bound = &row(std::slice::from_ref(bound), values)[0];
            comparison.holds(Value::from(tuples.len() as i64).cmp(bound))
        }
        Goal::Interval(..) | Goal::Undefined(_) => {
            panic!("the rules of a choice have no such goal")
        }
    }
}

fn heads(rule: &Rule, atoms: &Atoms) -> BTreeSet<Row> {
    let vars = rule.body.iter().flat_map(Goal::vars).collect();
    let mut all = assignments(&vars, &vec![0; rule.variables]);
    all.retain(|values| rule.body.iter().all(|goal| holds(goal, values, atoms)));
    all.iter().map(|values| row(&rule.head.args, values)).collect()
}

/// The result tells whether a row obeys the choice's functional dependencies together with each of the others.
fn fits(choice: &Choice, row: &Row, others: &BTreeSet<Row>) -> bool {
    others.iter().all(|other| {
        let agree = |columns: &[Var]| columns.iter().all(|&column| row[column] == other[column]);
        choice
            .dependencies
            .iter()
            .all(|dependency| !agree(&dependency.key) || agree(&dependency.value))
    })
}

#[test]
fn the_stable_models_of_the_rules_are_the_maximal_consistent_sets() {
    let goals = [
        "choice((X), (Y))",
        "choice((), (X, Z))",
        "choice((X), (Y)), choice((Y), (X))",
        "choice((X, Y), (Z)), choice((Z), (X))",
    ];
    for (goal, seed) in goals.into_iter().flat_map(|goal| (0..5).map(move |seed| (goal, seed))) {
        let mut program = load(&format!("p(X, Y, Z) :- e(X, Y, Z), {goal}."));
        let (choice, first_helper_rule) = (program.choices[0].clone(), program.rules.len());
        expand_all(&mut program);
        let mut rng = Rng::with_seed(seed);
        let mut random_row =
            || Row::from_iter(choice.names.iter().map(|_| rng.i64(0..DOMAIN).into()));
        let candidates = BTreeSet::from_iter((0..4).map(|_| random_row()));
        for subset in 0..1 << candidates.len() {
            let picked =
                candidates.iter().enumerate().filter(|(index, _)| subset >> index & 1 == 1);
            let picked = BTreeSet::from_iter(picked.map(|(_, row)| row.clone()));
            let fitting = candidates.iter().filter(|row| fits(&choice, row, &picked));
            let fitting = BTreeSet::from_iter(fitting.cloned());

            let mut atoms =
                Atoms::from_iter(candidates.iter().map(|row| (choice.candidate, row.clone())));
            atoms.extend(picked.iter().map(|row| (choice.chosen, row.clone())));
            assert_eq!(heads(&unblocked(&choice, choice.chosen), &atoms), fitting, "{goal}");

            // Once the chosen atoms are fixed, each helper depends only on the rules before it.
            for rule in &program.rules[first_helper_rule..] {
                atoms.extend(heads(rule, &atoms).into_iter().map(|row| (rule.head.pred, row)));
            }
            let chooses =
                program.rules.iter().find(|rule| rule.head.pred == choice.chosen).unwrap();
            let is_violated =
                program.constraints.iter().any(|own| atoms.contains(&(own.pred, vec![])));
            let is_stable = heads(chooses, &atoms) == picked && !is_violated;
            assert_eq!(is_stable, fitting == picked, "{goal}: {picked:?} of {candidates:?}");
        }
    }
}

#[test]
fn only_a_choice_that_recurses_through_negation_has_to_be_expanded() {
    let mut program = load(
        "tree(X, Y) :- tree(_, X), e(X, Y), choice((Y), (X)).
        wins(X, Y) :- e(X, Y), not wins(Y, X), choice((X), (Y)).",
    );
    expand_unstratified(&mut program);
    assert_eq!(Vec::from_iter(program.choices.iter().map(|choice| choice.number)), [0]);
}

#[test]
fn a_label_survives_edits_to_other_goals_and_tells_twins_apart() {
    let rule = "p(X, Y) :- e(X, Y), choice((X), (Y)).";
    let edited = labels(&load(&format!("q. p(X,Y) :- f(Y, X), X < Y, choice((X),(Y)). {rule}")));
    assert_eq!(edited[0], labels(&load(rule))[0]);
    assert_eq!(edited[1], format!("{}#2", edited[0]));
}

#[test]
fn the_stable_version_renames_every_variable_outside_the_key() {
    let text =
        stable_version(&load("p(X, Y, Z) :- e(X, Y, Z), choice((X), (Y)), choice((Z), (X))."), &[]);
    assert!(text.contains("chosen_1(X,Y',Z'), (Y) != (Y')."), "{text}");
    assert!(load(&text).choices.is_empty());
}
