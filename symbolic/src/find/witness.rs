//! This module improves a model of an execution to one with a minimal set of slots and with plain
//! values.

use std::time::Duration;

use super::formula::Prop;
use super::session::{Assignment, Reply, Session};
use super::slots::{Closure, Slot};
use super::universe::{GAP, INT, STRING, SYMBOL};
use super::world::{Key, World};
use crate::error::Result;

/// The solver may take this long to meet one preference for a plainer value.
const TIMEOUT: Duration = Duration::from_millis(300);
/// At most this many unknowns are given plainer values.
const MAX_PREFERRED: usize = 100;
/// The solver may take this long to drop one more fact.
const DROP_TIMEOUT: Duration = Duration::from_secs(3);

pub struct Witness {
    pub model: Assignment,
    /// These slots are present in the model.
    pub slots: Vec<Slot>,
    /// This tells whether it is shown that no subset of the slots will do, with any values.
    pub is_minimal: bool,
}

/// The result lists the nodes from whose values the facts are read.
pub fn watched(closure: &Closure) -> Vec<usize> {
    let mut nodes = Vec::from_iter(closure.slots.iter().map(|slot| slot.is_present.node()));
    let expansions = closure.world.expansions.iter();
    let mut add = |key: Key| nodes.extend([key.kind.0, key.number.0]);
    expansions.clone().for_each(|((_, key), _)| add(*key));
    let rows =
        closure.slots.iter().map(|slot| &slot.args).chain(expansions.map(|(_, (args, _))| args));
    rows.flat_map(|row| row.iter()).for_each(|sym| sym.each_key(&mut add));
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

impl Witness {
    /// The `model` must have values for the [`watched`] nodes.
    pub fn improve(
        mut model: Assignment,
        closure: &mut Closure,
        session: &mut Session,
    ) -> Result<Witness> {
        let (watched, Closure { world, slots }) = (watched(closure), closure);
        session.solver.timeout = Some(DROP_TIMEOUT);
        let is_minimal = loop {
            let (present, absent): (Vec<_>, Vec<_>) =
                slots.iter().map(|slot| slot.is_present).partition(|&flag| model.holds(flag));
            let all_stay = world.formulas.all(present);
            let fewer = !world.formulas.any(absent.into_iter().chain([all_stay]));
            match session.check(world, fewer, &watched)? {
                Reply::Yes(smaller) => model = smaller,
                reply => break matches!(reply, Reply::No),
            }
        };
        let as_they_are = slots.iter().map(|slot| {
            if model.holds(slot.is_present) { slot.is_present } else { !slot.is_present }
        });
        let mut granted = world.formulas.all(as_they_are);
        let slots =
            Vec::from_iter(slots.iter().filter(|slot| model.holds(slot.is_present)).cloned());
        let mut keys = Vec::new();
        let rows = slots
            .iter()
            .map(|slot| &slot.args)
            .chain(world.expansions.values().map(|(args, _)| args));
        for sym in rows.flat_map(|row| row.iter()) {
            sym.each_key(&mut |key| {
                keys.extend((keys.len() < MAX_PREFERRED && !keys.contains(&key)).then_some(key))
            });
        }
        session.solver.timeout = Some(TIMEOUT);
        'keys: for (index, &key) in keys.iter().enumerate() {
            for preference in preferences(key, &keys[..index], world) {
                let more = world.formulas.all([granted, preference]);
                match session.check(world, more, &watched)? {
                    Reply::Yes(plainer) => (model, granted) = (plainer, more),
                    Reply::No => continue,
                    Reply::Unknown => break 'keys,
                }
                break;
            }
        }
        session.solver.timeout = None;
        Ok(Witness { model, slots, is_minimal })
    }
}

/// The best value is a new name that no other unknown has. A shared new name comes next, then a
/// known name, and then ever larger integers.
fn preferences(Key { kind, number }: Key, earlier: &[Key], world: &mut World) -> Vec<Prop> {
    let (f, mut preferences) = (&mut world.formulas, Vec::new());
    let mut unlike = Vec::new();
    for other in earlier {
        let same = [f.equal(kind, other.kind), f.equal(number, other.number)];
        unlike.push(!f.all(same));
    }
    let (is_own, is_new, is_empty) = (f.all(unlike), !f.is_multiple(number, GAP), f.is(number, 0));
    for name in [SYMBOL, STRING] {
        let is_name = f.is(kind, name);
        preferences.extend([
            f.all([is_name, is_new, is_own]),
            f.all([is_name, is_new]),
            f.all([is_name, !is_empty]),
        ]);
    }
    let (is_int, is_digit) = (f.is(kind, INT), f.between(1, number, 9));
    preferences.push(f.all([is_int, is_digit, is_own]));
    for most in [9, 99, 9_999, 999_999, i32::MAX.into(), i64::MAX] {
        for least in [0, -most - i64::from(most == i64::MAX)] {
            let fits = f.between(least, number, most);
            preferences.push(f.all([is_int, fits]));
        }
    }
    preferences
}
