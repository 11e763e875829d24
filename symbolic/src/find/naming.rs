//! This module turns the kinds and numbers of a model back into values, and makes up names for the
//! new ones.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use num_traits::ToPrimitive;
use tertium_core::{Program, Value, Values, is_symbol};

use super::report::Fact;
use super::universe::{FUNCTION, GAP, INF, INT, NEGATED_SYMBOL, STRING, SYMBOL};
use super::witness::Witness;
use super::world::{Key, Sym, World};

/// A style says what new names are chosen for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// A name says what it stands for, as `task1` does.
    Readable,
    /// A name lies where the model puts it among the program's own names, which matters if the
    /// program compares names.
    Ordered,
}

/// A value that needs a name is known by whether it is a string, by its number, and by its kind if
/// it is a function term.
type Nameless = (bool, i64, i64);

struct Naming<'a> {
    world: &'a World,
    witness: &'a Witness,
    /// This is the name of the column that is being read, if it has one.
    hint: Option<&'a str>,
    /// These values need names. They come in the order in which they were met, each with its first
    /// hint.
    hints: Vec<(Nameless, Option<&'a str>)>,
    names: BTreeMap<Nameless, String>,
}

/// The result has the facts of a witness, and is `None` if an integer does not fit in 64 bits.
pub fn facts(
    witness: &Witness,
    world: &World,
    program: &Program,
    style: Style,
) -> Option<Vec<Fact>> {
    let mut naming =
        Naming { world, witness, hint: None, hints: Vec::new(), names: BTreeMap::new() };
    naming.read(program)?;
    naming.names = match style {
        Style::Readable => naming.readable(program),
        Style::Ordered => naming.ordered(program),
    };
    let mut facts = naming.read(program)?;
    facts.sort();
    facts.dedup();
    Some(facts)
}

impl<'a> Naming<'a> {
    fn read(&mut self, program: &'a Program) -> Option<Vec<Fact>> {
        let mut facts = Vec::new();
        for slot in &self.witness.slots {
            let (predicate, open, mut row) =
                (&program[slot.pred], program.opening(slot.pred)?, Vec::new());
            for (column, arg) in slot.args.iter().enumerate() {
                let hint = match open.values[column] {
                    _ if let Some(column) = predicate.columns.get(column) => Some(&*column.name),
                    Values::Listed(domain) => Some(&*program[domain].name),
                    _ => (predicate.arity == 1).then_some(&*predicate.name),
                };
                self.hint = hint.filter(|hint| is_symbol(hint));
                row.push(self.value(arg, 0)?);
            }
            facts.push((slot.pred, row.into()));
        }
        Some(facts)
    }

    fn value(&mut self, sym: &Sym, depth: usize) -> Option<Value> {
        let key = match sym {
            _ if depth > 100 => return None,
            Sym::Known(value) => return Some(value.clone()),
            Sym::Function(name, args) => return self.function(name.clone(), args, depth),
            Sym::Unknown(key) => key,
        };
        let (model, universe) = (&self.witness.model, &self.world.universe);
        let (kind, number) = (model.of(key.kind).to_i64()?, model.of(key.number).to_i64()?);
        let signed = |is_negated: bool, name: &str| {
            Arc::from(format!("{}{name}", if is_negated { "-" } else { "" }))
        };
        Some(match kind {
            INF => Value::INF,
            INT => number.into(),
            SYMBOL | NEGATED_SYMBOL => {
                Value::named(signed(kind != SYMBOL, &self.name(false, number)))
            }
            STRING => Value::string(&self.name(true, number)),
            _ if kind == universe.sup() => Value::SUP,
            _ => {
                let (is_negated, place) = (
                    kind - FUNCTION >= universe.negation(),
                    (kind - FUNCTION) % universe.negation(),
                );
                let (index, is_known) = (place as usize / 2, place % 2 == 0);
                let (arity, name) = universe.signatures.get(index)?;
                let is_this = |other: &Key| {
                    let own = model.of(other.kind).to_i64().unwrap_or(0) - FUNCTION;
                    [place, place + universe.negation()].contains(&own)
                        && model.of(other.number) == model.of(key.number)
                };
                match self.world.expansions.iter().find(|((signature, other), _)| {
                    is_known && *signature == index && is_this(other)
                }) {
                    Some((_, (args, _))) => self.function(signed(is_negated, name), args, depth)?,
                    None => {
                        let name = if is_known {
                            name.to_string()
                        } else if name.is_empty() {
                            "_f".into()
                        } else {
                            format!("{name}'")
                        };
                        let arg = Value::named(self.new_name((false, number, place + 1)).into());
                        Value::compound(signed(is_negated, &name), vec![arg; *arity].into())?
                    }
                }
            }
        })
    }

    fn function(&mut self, name: Arc<str>, args: &[Sym], depth: usize) -> Option<Value> {
        Value::compound(
            name,
            args.iter().map(|arg| self.value(arg, depth + 1)).collect::<Option<_>>()?,
        )
    }

    fn known(&self, is_string: bool) -> &'a [Arc<str>] {
        if is_string { &self.world.universe.strings } else { &self.world.universe.symbols }
    }

    fn name(&mut self, is_string: bool, number: i64) -> String {
        match self.known(is_string).get((number / GAP) as usize) {
            Some(name) if number % GAP == 0 => name.to_string(),
            _ => self.new_name((is_string, number, 0)),
        }
    }

    /// In the first pass there are no names yet, and this only notes that one is needed.
    fn new_name(&mut self, value: Nameless) -> String {
        match self.hints.iter_mut().find(|(other, _)| *other == value) {
            Some((_, hint)) => *hint = hint.or(self.hint),
            None => self.hints.push((value, self.hint)),
        }
        self.names.get(&value).cloned().unwrap_or_default()
    }

    fn is_free(&self, name: &str, is_string: bool, program: &Program) -> bool {
        let is_usable = is_string || (is_symbol(name) && program.constants.get(name).is_none());
        is_usable && self.known(is_string).binary_search(&name.into()).is_err()
    }

    fn readable(&self, program: &Program) -> BTreeMap<Nameless, String> {
        let mut taken = HashSet::default();
        let name = |&(value, hint): &(Nameless, Option<&str>)| {
            let mut names = (0..).map(|n: usize| match hint {
                Some(hint) => format!("{hint}{}", n + 1),
                None if n < 26 => char::from(b'a' + n as u8).to_string(),
                None => format!("v{n}"),
            });
            Some((
                value,
                names.find(|name| {
                    self.is_free(name, value.0, program) && taken.insert(name.clone())
                })?,
            ))
        };
        self.hints.iter().filter_map(name).collect()
    }

    /// The new values between two known names keep their readable names if those fit there.
    /// Otherwise they get a stem that does, and are numbered in order.
    fn ordered(&self, program: &Program) -> BTreeMap<Nameless, String> {
        let mut names = self.readable(program);
        let values = Vec::from_iter(names.keys().copied().filter(|value| value.2 == 0));
        for gap in values.chunk_by(|a, b| (a.0, a.1 / GAP) == (b.0, b.1 / GAP)) {
            let (is_string, at, width) =
                (gap[0].0, (gap[0].1 / GAP) as usize, gap.len().to_string().len());
            let (below, above) = (&self.known(is_string)[at], self.known(is_string).get(at + 1));
            let plain = ["v", "a", "z", "_a", "__a"].map(str::to_owned);
            let stems = plain
                .into_iter()
                .chain(["_", "0", "'", "''", " ", "\u{1}"].map(|mark| format!("{below}{mark}")));
            let numbered = |stem: String| {
                Vec::from_iter((1..=gap.len()).map(|n| format!("{stem}{n:0width$}")))
            };
            let fits = |name: &String| {
                **below < **name
                    && above.is_none_or(|above| **name < **above)
                    && self.is_free(name, is_string, program)
            };
            let readable = Vec::from_iter(gap.iter().map(|value| names[value].clone()));
            let found = [readable]
                .into_iter()
                .chain(stems.map(numbered))
                .find(|all| all.is_sorted() && all.iter().all(fits));
            names.extend(gap.iter().copied().zip(found.into_iter().flatten()));
        }
        names
    }
}
