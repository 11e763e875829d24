//! From any model of an execution to one with the fewest slots and the plainest values.

use std::time::Duration;

use super::formula::Prop;
use super::session::{Assignment, Reply, Session};
use super::slots::{Closure, Slot};
use super::universe::{GAP, INT, STRING, SYMBOL};
use super::world::{Key, World};
use crate::halt::Work;

/// How long the solver may take over one wish for plainer values, and how many unknowns get their own.
const PATIENCE: Duration = Duration::from_millis(300);
const MAX_WISHING: usize = 100;
/// How long it may take to drop one more fact.
const DROPPING: Duration = Duration::from_secs(3);

pub struct Witness {
    pub model: Assignment,
    /// The slots that are there.
    pub slots: Vec<Slot>,
    /// Whether it is shown that no fewer of them will do, with any values.
    pub is_minimal: bool,
}

/// The nodes that the facts are read from.
pub fn watched(closure: &Closure) -> Vec<usize> {
    let mut nodes = Vec::from_iter(closure.slots.iter().map(|slot| slot.is_there.node()));
    let opened = closure.world.opened.iter();
    let mut add = |key: Key| nodes.extend([key.kind.0, key.number.0]);
    opened.clone().for_each(|((_, key), _)| add(*key));
    let rows = closure.slots.iter().map(|slot| &slot.args).chain(opened.map(|(_, (args, _))| args));
    rows.flat_map(|row| row.iter()).for_each(|sym| sym.each_key(&mut add));
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

impl Witness {
    /// The `model` has the [`watched`] nodes.
    pub fn improve(
        mut model: Assignment,
        closure: &mut Closure,
        session: &mut Session,
    ) -> Work<Witness> {
        let (watched, Closure { world, slots }) = (watched(closure), closure);
        session.solver.timeout = Some(DROPPING);
        let is_minimal = loop {
            let (there, absent): (Vec<_>, Vec<_>) =
                slots.iter().map(|slot| slot.is_there).partition(|&flag| model.holds(flag));
            let all_stay = world.formulas.all(there);
            let fewer = !world.formulas.any(absent.into_iter().chain([all_stay]));
            match session.check(world, fewer, &watched)? {
                Reply::Yes(smaller) => model = smaller,
                reply => break matches!(reply, Reply::No),
            }
        };
        let as_they_are = slots
            .iter()
            .map(|slot| if model.holds(slot.is_there) { slot.is_there } else { !slot.is_there });
        let mut granted = world.formulas.all(as_they_are);
        let slots = Vec::from_iter(slots.iter().filter(|slot| model.holds(slot.is_there)).cloned());
        let mut keys = Vec::new();
        let rows =
            slots.iter().map(|slot| &slot.args).chain(world.opened.values().map(|(args, _)| args));
        for sym in rows.flat_map(|row| row.iter()) {
            sym.each_key(&mut |key| {
                keys.extend((keys.len() < MAX_WISHING && !keys.contains(&key)).then_some(key))
            });
        }
        session.solver.timeout = Some(PATIENCE);
        'keys: for (index, &key) in keys.iter().enumerate() {
            for wish in wishes(key, &keys[..index], world) {
                let more = world.formulas.all([granted, wish]);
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

/// From the best: a new name of its own, a new one that it shares, a known one, and ever larger integers.
fn wishes(Key { kind, number }: Key, earlier: &[Key], world: &mut World) -> Vec<Prop> {
    let (f, mut wishes) = (&mut world.formulas, Vec::new());
    let mut unlike = Vec::new();
    for other in earlier {
        let same = [f.equal(kind, other.kind), f.equal(number, other.number)];
        unlike.push(!f.all(same));
    }
    let (is_own, is_new, is_empty) = (f.all(unlike), !f.is_multiple(number, GAP), f.is(number, 0));
    for name in [SYMBOL, STRING] {
        let is_name = f.is(kind, name);
        wishes.extend([
            f.all([is_name, is_new, is_own]),
            f.all([is_name, is_new]),
            f.all([is_name, !is_empty]),
        ]);
    }
    let (is_int, is_digit) = (f.is(kind, INT), f.between(1, number, 9));
    wishes.push(f.all([is_int, is_digit, is_own]));
    for most in [9, 99, 9_999, 999_999, i32::MAX.into(), i64::MAX] {
        for least in [0, -most - i64::from(most == i64::MAX)] {
            let fits = f.between(least, number, most);
            wishes.push(f.all([is_int, fits]));
        }
    }
    wishes
}
