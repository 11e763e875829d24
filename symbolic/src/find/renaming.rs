//! This module recognises an earlier answer that the slots hold under other names.
//!
//! A renaming replaces the values that the program does not mention, one for one. It keeps the order of integers if the
//! program compares any, and keeps them as they are if it computes with any.

use indexmap::IndexSet;
use tertium_core::rule::{Atom, Goal, Sign, Term};
use tertium_core::{Comparison, Span, Value};

use super::body::Join;
use super::formula::Prop;
use super::relation::Relation;
use super::report::Fact;
use super::slots::Closure;
use super::terms::Instance;
use super::universe::{FUNCTION, GAP, INT, Integers, STRING, SYMBOL, Universe};
use super::world::{Sym, World};
use crate::error::Result;

/// If the program mentions more integers than this, no integers are renamed.
const MAX_MENTIONED: usize = 100;

fn integers(universe: &Universe) -> Integers {
    if universe.ints.len() > MAX_MENTIONED { Integers::Size } else { universe.integers }
}

/// The result is the condition that the slots contain these facts, or a renaming of them. The facts
/// are matched like the body of a rule.
pub fn repeats(facts: &[Fact], closure: &mut Closure, predicates: usize) -> Result<Prop> {
    let (slots, world) =
        (closure.relations(&vec![Relation::default(); predicates]), &mut closure.world);
    let (universe, mut renamed, mut goals) = (world.universe.clone(), IndexSet::new(), Vec::new());
    for (pred, row) in facts {
        let args = row.iter().map(|value| pattern(value, &universe, &mut renamed)).collect();
        goals.push(Goal::Atom(Sign::Positive, Atom { pred: *pred, args }));
    }
    let ordered = |value: &Value| value.as_int().filter(|_| integers(&universe) == Integers::Order);
    for (var, value) in renamed.iter().enumerate() {
        let earlier = renamed
            .iter()
            .take(var)
            .enumerate()
            .map(|(other, value)| (Term::Var(other), ordered(value)));
        let known = universe
            .ints
            .iter()
            .filter(|_| ordered(value).is_some())
            .map(|&n| (Term::Value(n.into()), Some(n)));
        goals.extend(earlier.chain(known).map(|(term, other)| {
            let comparison = match ordered(value).zip(other) {
                Some((own, other)) if own < other => Comparison::Less,
                Some(_) => Comparison::Greater,
                None => Comparison::NotEqual,
            };
            Goal::Compare(comparison, Term::Var(var), term)
        }));
    }
    let (all, mut ways) = (Vec::from_iter(0..renamed.len()), Vec::new());
    for mut instance in Join::on(&slots).instances(&goals, Instance::new(all.len()), &all, world)? {
        for (sym, value) in std::mem::take(&mut instance.values).iter().flatten().zip(&renamed) {
            match ordered(value) {
                Some(_) => _ = world.number(sym, &mut instance),
                None => instance.conditions.push(!is_kept(sym, world)),
            }
        }
        ways.push(world.formulas.all(instance.conditions));
    }
    Ok(world.formulas.any(ways))
}

/// The result is the value with a variable for each part that a renaming may replace.
fn pattern(value: &Value, universe: &Universe, renamed: &mut IndexSet<Value>) -> Term {
    let stays = universe.mentions(value)
        || (value.as_int().is_some() && integers(universe) == Integers::Size);
    match value.shared_name() {
        _ if !stays => Term::Var(renamed.insert_full(value.clone()).0),
        Some(name) if !value.args().is_empty() => {
            let args = value.args().iter().map(|arg| pattern(arg, universe, renamed)).collect();
            Term::Function(name.clone(), args, Span::default())
        }
        _ => Term::Value(value.clone()),
    }
}

/// The result is the condition that a value is one that renamings keep, so that it cannot stand in
/// for a new name.
fn is_kept(sym: &Sym, world: &mut World) -> Prop {
    let (key, universe) = (world.key(sym), world.universe.clone());
    let f = &mut world.formulas;
    let name =
        [f.between(SYMBOL, key.kind, STRING), f.is_multiple(key.number, GAP), !f.is(key.number, 0)];
    let mentioned =
        Vec::from_iter(universe.ints.iter().take(MAX_MENTIONED).map(|&n| f.is(key.number, n)));
    let int = [
        f.is(key.kind, INT),
        if integers(&universe) == Integers::Identity { f.any(mentioned) } else { Prop::TRUE },
    ];
    let mut ways = vec![f.all(name), f.all(int)];
    for index in usize::from(!universe.has_singletons)..universe.signatures.len() {
        ways.extend(
            [0, universe.negation()].map(|sign| f.is(key.kind, FUNCTION + 2 * index as i64 + sign)),
        );
    }
    f.any(ways)
}
