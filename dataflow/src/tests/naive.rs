//! A naive evaluator of stratified programs, written from the definitions. It shares no rewriting and no index with the
//! executors.

use std::collections::{BTreeMap, BTreeSet};

use tertium_core::rule::{Aggregate, Goal, Pred, Sign, Term};
use tertium_core::{Comparison, Fault, Program, Value, components};

use super::harness::Model;

type Binding = Vec<Option<Value>>;
type Relations = BTreeMap<Pred, BTreeSet<Vec<Value>>>;

/// Returns the shown atoms of the program on these facts. An operation that fails drops its instance.
pub fn model(program: &Program, facts: &BTreeSet<Value>) -> Model {
    let mut relations =
        Relations::from_iter(program.all().into_iter().map(|pred| (pred, BTreeSet::new())));
    for fact in facts {
        let pred = program.find(fact.shared_name().unwrap(), fact.args().len()).unwrap();
        relations.entry(pred).or_default().insert(fact.args().to_vec());
    }
    let shown = program.visible().filter(|(_, predicate)| predicate.is_shown);
    let shown = Vec::from_iter(shown.map(|(pred, _)| pred));
    for component in components(&program.rules, &shown) {
        assert!(component.is_stratified());
        let mut is_growing = true;
        while std::mem::take(&mut is_growing) {
            for rule in &component.rules {
                let mut heads = Vec::new();
                let mut derive = |binding: &Binding| heads.extend(values(&rule.head.args, binding));
                solve(
                    &Vec::from_iter(&rule.body),
                    &vec![None; rule.variables],
                    &relations,
                    &mut derive,
                );
                for head in heads {
                    is_growing |= relations.entry(rule.head.pred).or_default().insert(head)
                        && component.is_recursive();
                }
            }
        }
    }
    let atoms = shown.iter().flat_map(|pred| {
        relations[pred]
            .iter()
            .map(|row| Value::atom(program[*pred].name.clone(), row.clone().into()))
    });
    atoms.flat_map(|atom| [(atom.clone(), false), (atom, true)]).collect()
}

fn value(term: &Term, binding: &Binding) -> Option<Value> {
    let parts = values(term.parts(), binding)?;
    match term {
        Term::Var(var) => binding[*var].clone(),
        Term::Value(value) => Some(value.clone()),
        Term::Function(name, ..) => Some(Value::atom(name.clone(), parts.into())),
        Term::Unary(operator, ..) => operator.apply(&parts[0]).ok(),
        Term::Binary(operator, ..) => operator.apply(&parts[0], &parts[1]).ok(),
        Term::Call(callee, ..) => callee.apply(&parts).ok(),
    }
}

fn values(terms: &[Term], binding: &Binding) -> Option<Vec<Value>> {
    terms.iter().map(|term| value(term, binding)).collect()
}

fn matches(pattern: &Term, found: &Value, binding: &mut Binding) -> bool {
    match pattern {
        Term::Var(var) => binding[*var].get_or_insert_with(|| found.clone()) == found,
        Term::Function(name, args, _) => {
            found.shared_name() == Some(name)
                && found.args().len() == args.len()
                && args.iter().zip(found.args()).all(|(arg, found)| matches(arg, found, binding))
        }
        _ => value(pattern, binding).as_ref() == Some(found),
    }
}

fn aggregate(
    aggregate: &Aggregate,
    binding: &Binding,
    relations: &Relations,
) -> Result<Value, Fault> {
    let mut tuples = BTreeSet::new();
    for element in &aggregate.elements {
        let mut add = |binding: &Binding| tuples.extend(values(&element.tuple, binding));
        solve(&Vec::from_iter(&element.condition), binding, relations, &mut add);
    }
    let weights = Vec::from_iter(tuples.iter().map(|tuple| (tuple.first(), true)));
    aggregate.function.range(&weights).map(|[value, _]| value)
}

/// Passes on each way to make the goals hold. It takes the first goal that is only a test, or else the first that can
/// bind something.
fn solve(
    goals: &[&Goal],
    binding: &Binding,
    relations: &Relations,
    found: &mut dyn FnMut(&Binding),
) {
    let has =
        |term: &Term| tertium_core::rule::vars_of([term]).iter().all(|&var| binding[var].is_some());
    let is_test = |goal: &&Goal| goal.vars().iter().all(|&var| binding[var].is_some());
    let binds = |goal: &&Goal| match goal {
        Goal::Atom(sign, _) => *sign == Sign::Positive,
        Goal::Compare(Comparison::Equal, a, b) => {
            (has(a) && b.is_pattern()) || (has(b) && a.is_pattern())
        }
        Goal::Interval(_, ends, _) => ends.iter().all(has),
        Goal::Aggregate(it) => it.assigns && it.globals.iter().all(|&var| binding[var].is_some()),
        _ => false,
    };
    let Some(place) = goals.iter().position(is_test).or_else(|| goals.iter().position(binds))
    else {
        assert!(goals.is_empty());
        return found(binding);
    };
    let (rest, mut next) = ([&goals[..place], &goals[place + 1..]].concat(), binding.clone());
    let mut go_on = |patterns: &[Term], values: &[Value]| {
        next.clone_from(binding);
        if patterns.iter().zip(values).all(|(pattern, value)| matches(pattern, value, &mut next)) {
            solve(&rest, &next, relations, found);
        }
    };
    let holds = match goals[place] {
        Goal::Atom(sign, atom) if is_test(&goals[place]) => values(&atom.args, binding)
            .is_some_and(|row| relations[&atom.pred].contains(&row) == (*sign != Sign::Not)),
        Goal::Atom(_, atom) => {
            return relations[&atom.pred].iter().for_each(|row| go_on(&atom.args, row));
        }
        Goal::Compare(comparison, a, b) if has(a) && has(b) => value(a, binding)
            .zip(value(b, binding))
            .is_some_and(|(a, b)| comparison.between(&a, &b)),
        Goal::Compare(_, a, b) => {
            let (pattern, known) = if has(a) { (b, a) } else { (a, b) };
            return value(known, binding)
                .into_iter()
                .for_each(|it| go_on(std::slice::from_ref(pattern), &[it]));
        }
        Goal::Interval(var, ends, _) => {
            let [Some(low), Some(high)] = ends.each_ref().map(|end| value(end, binding)?.as_int())
            else {
                return;
            };
            return (low..=high).for_each(|n| go_on(&[Term::Var(*var)], &[n.into()]));
        }
        Goal::Aggregate(it) => {
            let Ok(result) = aggregate(it, binding, relations) else { return };
            if !is_test(&goals[place]) {
                return go_on(std::slice::from_ref(&it.guards[0].1), &[result]);
            }
            let guard = |(comparison, term): &(Comparison, Term)| {
                Some(comparison.between(&result, &value(term, binding)?))
            };
            let verdicts: Option<Vec<bool>> = it.guards.iter().map(guard).collect();
            verdicts.is_some_and(|all| all.iter().all(|&holds| holds) == (it.sign != Sign::Not))
        }
        Goal::Undefined(tuple) => value(tuple, binding).is_none(),
    };
    if holds {
        go_on(&[], &[]);
    }
}
