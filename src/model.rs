//! An answer: the true and the undefined atoms, in term order.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use serde::ser::SerializeStruct;
use serde::{Deserialize, Serialize, Serializer};
use tertium_dataflow::{Contents, Rows, Terms, Word};
use tertium_syntax::request::parse_pattern;
use tertium_syntax::rule::{Pred, Term};

use crate::{Diagnostic, Error, Program, Truth, Value, tables};

/// The name under which shown terms that are not atoms, such as numbers, are counted and written.
const BARE: &str = "#show";

/// Which atoms an answer holds.
pub(crate) struct Selection {
    /// Predicates, each with the patterns that its atoms must match one of. With none, all do.
    pub atoms: Vec<(Pred, Vec<Vec<Term>>)>,
    /// The helpers of all constraints, in their order, or none.
    constraints: Vec<Pred>,
}

impl Selection {
    pub fn shown(program: &Program) -> Selection {
        let core = program.core();
        let shown = core.visible().filter(|(_, predicate)| predicate.shown).map(|(pred, _)| pred);
        let atoms = shown.chain(core.shown_terms).map(|pred| (pred, Vec::new())).collect();
        Selection { atoms, constraints: Vec::new() }
    }

    pub fn open(program: &Program) -> Selection {
        let atoms = program.core().open.iter().map(|open| (open.pred, Vec::new())).collect();
        Selection { atoms, constraints: Vec::new() }
    }

    /// The part that is about open predicates, and the opposite of each.
    pub fn of_open(&self, program: &Program) -> (Selection, Vec<Pred>) {
        let opposite =
            |own: &(Pred, _)| Some((own.clone(), program.core().opening(own.0)?.opposite));
        let (atoms, opposites) = self.atoms.iter().filter_map(opposite).unzip();
        (Selection { atoms, constraints: Vec::new() }, opposites)
    }

    pub fn matching(program: &Program, queries: &[impl AsRef<str>]) -> Result<Selection, Error> {
        let mut atoms: BTreeMap<Pred, Vec<Vec<Term>>> = BTreeMap::new();
        for query in queries {
            let text = query.as_ref();
            let pattern = parse_pattern(text, program.core())
                .map_err(|problem| problem.locate("<query>", text, 1))?;
            atoms.entry(pattern.pred).or_default().push(pattern.args);
        }
        Ok(Selection { atoms: atoms.into_iter().collect(), constraints: Vec::new() })
    }

    pub fn of_atom(pred: Pred, atom: &Value) -> Selection {
        let pattern = atom.args().iter().cloned().map(Term::Value).collect();
        Selection { atoms: vec![(pred, vec![pattern])], constraints: Vec::new() }
    }

    pub fn with_constraints(self, program: &Program) -> Selection {
        Selection {
            constraints: program
                .core()
                .constraints
                .iter()
                .map(|constraint| constraint.pred)
                .collect(),
            ..self
        }
    }

    pub fn patterns(&self) -> Vec<Vec<Vec<Term>>> {
        self.atoms.iter().map(|(_, patterns)| patterns.clone()).collect()
    }

    /// The values that its patterns write.
    pub fn values(&self) -> impl Iterator<Item = Value> {
        let terms = self.atoms.iter().flat_map(|(_, patterns)| patterns).flatten();
        terms.filter_map(
            |term| if let Term::Value(value) = term { Some(value.clone()) } else { None },
        )
    }

    pub fn preds(&self) -> Vec<Pred> {
        self.atoms.iter().map(|&(pred, _)| pred).chain(self.constraints.iter().copied()).collect()
    }
}

/// The atoms that are true and those that are undefined. All others are false.
///
/// It is a snapshot: later transactions leave it as it is. As JSON, it is the output of `tertium run`.
///
/// ```
/// use tertium::{Engine, Program};
///
/// let program = Program::parse("a :- not b. b :- not a. c(1..3). :- c(2).")?;
/// let model = Engine::builder(&program).run()?;
/// assert_eq!(Vec::from_iter(model.undefined_atoms()), ["a".into(), "b".into()]);
/// assert_eq!(model.counts()["c/1"].true_atoms, 3);
/// assert_eq!(model.violated(), [":- c(2)."]);
/// # Ok::<(), tertium::Error>(())
/// ```
pub struct Model {
    terms: Arc<Terms>,
    /// In term order.
    tables: Vec<Table>,
    violated: Vec<String>,
    warnings: Vec<Diagnostic>,
}

/// How many atoms of a predicate are not false.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Count {
    /// How many are true.
    #[serde(rename = "true")]
    pub true_atoms: u64,
    /// How many are undefined.
    #[serde(rename = "undefined")]
    pub undefined_atoms: u64,
}

/// Atoms that are neighbours in term order.
struct Table {
    /// The predicate. Without one, each row is a single shown term.
    name: Option<Arc<str>>,
    arity: usize,
    /// A value that sorts among the other tables' as this one's atoms do.
    position: Value,
    /// The true and the undefined rows. Counting a whole predicate needs neither, so they are made late.
    rows: OnceLock<[Rows; 2]>,
    whole: Option<Contents>,
}

impl Table {
    fn new(name: &Arc<str>, arity: usize) -> Table {
        let position = Value::atom(name.clone(), vec![Value::INF; arity].into());
        Table { name: Some(name.clone()), arity, position, rows: OnceLock::new(), whole: None }
    }

    fn rows(&self, terms: &Arc<Terms>) -> &[Rows; 2] {
        let all = || {
            self.whole
                .as_ref()
                .map_or_else(Default::default, |whole| sorted(whole.select(&[], terms), terms))
        };
        self.rows.get_or_init(all)
    }
}

pub(crate) fn sorted(mut lists: [Rows; 2], terms: &Terms) -> [Rows; 2] {
    lists.iter_mut().for_each(|rows| rows.sort_as_terms(terms));
    lists
}

/// What another model makes of an atom that the well-founded one leaves undefined.
pub(crate) type Decide<'a> = &'a dyn Fn(Pred, &[Word]) -> Truth;

/// The true and the undefined rows of the well-founded model, as the other has them, in term order.
fn decided(mut lists: [Rows; 2], pred: Pred, decide: Option<Decide>, terms: &Terms) -> [Rows; 2] {
    if let Some(decide) = decide {
        let empty = Rows::new(lists[1].width());
        for row in std::mem::replace(&mut lists[1], empty).iter() {
            match decide(pred, row) {
                Truth::False => {}
                truth => lists[usize::from(truth == Truth::Undefined)].push(row.iter().copied()),
            }
        }
    }
    sorted(lists, terms)
}

/// The atom `name(row...)`, or with no name the shown term that the row holds.
pub(crate) fn atom(name: Option<&Arc<str>>, row: &[Word], terms: &Terms) -> Value {
    name.map_or_else(|| terms.value(row[0]), |name| Value::atom(name.clone(), terms.values(row)))
}

impl Model {
    /// There is one of `contents` for each of the selection's predicates.
    pub(crate) fn new(
        program: &Program,
        terms: &Arc<Terms>,
        selection: &Selection,
        contents: Vec<Contents>,
        decide: Option<Decide>,
        warnings: Vec<Diagnostic>,
    ) -> Model {
        let (core, mut contents, mut tables) = (program.core(), contents.into_iter(), Vec::new());
        for ((pred, patterns), contents) in selection.atoms.iter().zip(&mut contents) {
            let (table, is_terms) =
                (Table::new(&core[*pred].name, core[*pred].arity), core.shown_terms == Some(*pred));
            if patterns.is_empty() && (decide.is_none() || contents.count()[1] == 0) && !is_terms {
                tables.push(Table { whole: Some(contents), ..table });
                continue;
            }
            let lists = decided(contents.select(patterns, terms), *pred, decide, terms);
            if is_terms {
                tables.extend(by_signature(&lists, terms))
            } else {
                tables.push(Table { rows: lists.into(), ..table })
            }
        }
        tables.sort_by(|a, b| a.position.cmp(&b.position));
        let mut violated = Vec::new();
        for (constraint, contents) in
            core.constraints.iter().zip(contents).take(selection.constraints.len())
        {
            if decide.is_none() && contents.count()[0] == 0 {
                continue;
            }
            let [rows, _] = decided(contents.select(&[], terms), constraint.pred, decide, terms);
            violated.extend(rows.iter().map(|row| constraint.instance(&terms.values(row))));
        }
        Model { terms: terms.clone(), tables, violated, warnings }
    }

    pub(crate) fn with_warnings(mut self, more: Vec<Diagnostic>) -> Model {
        self.warnings.extend(more);
        self
    }

    /// The true atoms, in term order.
    pub fn true_atoms(&self) -> impl Iterator<Item = Value> {
        self.list(0)
    }

    /// The undefined atoms, in term order.
    pub fn undefined_atoms(&self) -> impl Iterator<Item = Value> {
        self.list(1)
    }

    /// The true and the undefined atoms together, in term order.
    pub fn atoms(&self) -> impl Iterator<Item = (Value, Truth)> {
        let (mut certain, mut undefined) =
            (self.true_atoms().peekable(), self.undefined_atoms().peekable());
        std::iter::from_fn(move || {
            match certain.next_if(|atom| undefined.peek().is_none_or(|other| atom < other)) {
                Some(atom) => Some((atom, Truth::True)),
                None => undefined.next().map(|atom| (atom, Truth::Undefined)),
            }
        })
    }

    /// How many atoms each predicate has, by `name/arity`. This is much faster than listing them.
    pub fn counts(&self) -> BTreeMap<String, Count> {
        let mut counts: BTreeMap<String, Count> = BTreeMap::new();
        for table in &self.tables {
            let listed = || table.rows(&self.terms).each_ref().map(|rows| rows.len() as u64);
            let [certain, undefined] = table.whole.as_ref().map_or_else(listed, Contents::count);
            let count = counts
                .entry(format!("{}/{}", table.name.as_deref().unwrap_or(BARE), table.arity))
                .or_default();
            count.true_atoms += certain;
            count.undefined_atoms += undefined;
        }
        counts
    }

    /// The instances of constraints whose bodies are true, such as `:- edge(1, 1).`
    pub fn violated(&self) -> &[String] {
        &self.violated
    }

    /// What looked wrong in the run that gave this model.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Writes each predicate's true atoms to `<name>.csv` in the folder, and its undefined ones, if it has
    /// any, to `<name>.undefined.csv`. Where predicates share a name, that is `<name>.<arity>`.
    ///
    /// They load again as the same atoms. A table whose cells alone would not do that gets a `.types` file beside it.
    pub fn write_tables(&self, folder: impl AsRef<Path>) -> Result<(), Error> {
        let mut files: BTreeMap<(&str, usize), Vec<&[Rows; 2]>> = BTreeMap::new();
        for table in &self.tables {
            files
                .entry((table.name.as_deref().unwrap_or(BARE), table.arity))
                .or_default()
                .push(table.rows(&self.terms));
        }
        tables::write(folder.as_ref(), &files, &self.terms)
    }

    /// The true (0) or the undefined (1) atoms, to be written with no list of them in memory.
    pub(crate) fn side(&self, side: usize) -> impl Serialize {
        struct List<'a>(&'a Model, usize);

        impl Serialize for List<'_> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_seq(self.0.list(self.1))
            }
        }

        List(self, side)
    }

    fn list(&self, side: usize) -> impl Iterator<Item = Value> {
        self.tables.iter().flat_map(move |table| {
            table.rows(&self.terms)[side]
                .iter()
                .map(|row| atom(table.name.as_ref(), row, &self.terms))
        })
    }
}

/// Shown terms as tables, so that those which spell atoms are counted and written as atoms are.
fn by_signature(lists: &[Rows; 2], terms: &Arc<Terms>) -> Vec<Table> {
    let mut tables: BTreeMap<Value, (Table, [Rows; 2])> = BTreeMap::new();
    for (side, rows) in lists.iter().enumerate() {
        for term in rows.iter().map(|row| terms.value(row[0])) {
            let bare =
                |position: Value| Table { name: None, position, ..Table::new(&BARE.into(), 1) };
            let table = match (term.shared_name(), term.view()) {
                (Some(name), _) if !matches!(&**name, "" | "-") => {
                    Table::new(name, term.args().len())
                }
                (Some(name), _) => bare(Table::new(name, term.args().len()).position),
                (_, crate::View::Int(_)) => bare(Value::from(0)),
                (_, crate::View::String(_)) => bare(Value::string("")),
                _ => bare(term.clone()),
            };
            let row = if table.name.is_some() { term.args() } else { std::slice::from_ref(&term) };
            let (_, lists) = tables
                .entry(table.position.clone())
                .or_insert_with(|| (table, [(); 2].map(|()| Rows::new(row.len()))));
            lists[side].push(row.iter().map(|value| terms.word(value)));
        }
    }
    tables.into_values().map(|(table, rows)| Table { rows: rows.into(), ..table }).collect()
}

impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut model = serializer.serialize_struct("Model", 3)?;
        model.serialize_field("true", &self.side(0))?;
        model.serialize_field("undefined", &self.side(1))?;
        model.serialize_field("violated", &self.violated)?;
        model.end()
    }
}
