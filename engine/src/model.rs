//! A model as an answer: its true and its undefined atoms, in term order.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use serde::de::DeserializeOwned;
use serde::ser::SerializeStruct;
use serde::{Deserialize, Serialize, Serializer};
use tertium_core::rule::Pred;
use tertium_core::{Diagnostic, Rows, Terms, Truth, Value, View, Word};
use tertium_dataflow::Contents;
use tertium_io::tables::{self, InputFiles, Lists, Output, Relation, TableFormat};

use crate::error::{Error, ErrorKind};
use crate::headings::Headings;
use crate::profile::RuleProfile;
use crate::program::Program;
use crate::selection::Selection;
use crate::typed::from_atom;

/// Shown terms that are not atoms, such as numbers, are counted and written under this name.
const BARE: &str = "#show";

/// A model lists the atoms that are true and those that are undefined. All others are false.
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
#[derive(Clone)]
pub struct Model {
    program: Program,
    terms: Arc<Terms>,
    /// The tables are in term order, and so are the rows of each.
    tables: Vec<Table>,
    /// This is true if the lack of a table does not show a name to be wrong: terms are shown, or there is no model.
    may_have_any_name: bool,
    violated: Vec<String>,
    warnings: Vec<Diagnostic>,
    profile: Vec<RuleProfile>,
    /// The facts were loaded from these files, which [`Model::write_tables`] must not replace.
    input_files: InputFiles,
}

/// A count says how many atoms of a predicate are not false.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Count {
    /// This many atoms are true.
    #[serde(rename = "true")]
    pub true_atoms: u64,
    /// This many atoms are undefined.
    #[serde(rename = "undefined")]
    pub undefined_atoms: u64,
}

/// A table holds atoms that are neighbours in term order.
#[derive(Clone)]
struct Table {
    /// This is the name of the predicate. Without one, each row is a single shown term.
    name: Option<Arc<str>>,
    arity: usize,
    /// This value sorts among those of the other tables as the atoms of this table do.
    position: Value,
    /// The true and the undefined rows are listed on first use, because counting a whole predicate needs neither.
    rows: OnceLock<[Rows; 2]>,
    whole: Option<Contents>,
}

impl Table {
    fn new(name: &Arc<str>, arity: usize) -> Table {
        let position = Value::atom(name.clone(), vec![Value::INF; arity].into());
        Table { name: Some(name.clone()), arity, position, rows: OnceLock::new(), whole: None }
    }

    fn rows(&self, terms: &Arc<Terms>) -> &[Rows; 2] {
        let all =
            || self.whole.as_ref().map_or_else(Default::default, |it| it.in_term_order(terms));
        self.rows.get_or_init(all)
    }
}

pub(crate) fn sorted(mut lists: [Rows; 2], terms: &Terms) -> [Rows; 2] {
    lists.iter_mut().for_each(|rows| rows.sort_as_terms(terms));
    lists
}

/// Such a function gives the truth, in some other model, of an atom that the well-founded model leaves undefined.
pub(crate) type Decide<'a> = &'a dyn Fn(Pred, &[Word]) -> Truth;

/// Moves the undefined rows of the well-founded model to where `decide` puts them, and sorts both lists.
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

/// Makes the atom `name(row...)`. With no name, it gives the shown term that the row holds.
pub(crate) fn atom(name: Option<&Arc<str>>, row: &[Word], terms: &Terms) -> Value {
    name.map_or_else(|| terms.value(row[0]), |name| Value::atom(name.clone(), terms.values(row)))
}

impl Model {
    /// Makes a model from the `contents` of each of the selection's predicates, in their order.
    pub(crate) fn new(
        program: &Program,
        terms: &Arc<Terms>,
        selection: &Selection,
        contents: Vec<Contents>,
        decide: Option<Decide>,
        warnings: Vec<Diagnostic>,
    ) -> Model {
        let core = program.core();
        let shows_terms = selection.atoms.iter().any(|(pred, _)| core.shown_terms == Some(*pred));
        let may_have_any_name = shows_terms || contents.len() < selection.atoms.len();
        let mut contents = contents.into_iter();
        let mut tables = Vec::new();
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
        Model {
            program: program.clone(),
            terms: terms.clone(),
            tables,
            may_have_any_name,
            violated,
            warnings,
            profile: Vec::new(),
            input_files: InputFiles::default(),
        }
    }

    pub(crate) fn with_profile(self, profile: Vec<RuleProfile>) -> Model {
        Model { profile, ..self }
    }

    /// After a run that was [profiled](crate::EngineBuilder::profile), says what each rule has cost, the slowest first.
    pub fn profile(&self) -> &[RuleProfile] {
        &self.profile
    }

    pub(crate) fn loaded_from(self, input_files: InputFiles) -> Model {
        Model { input_files, ..self }
    }

    pub(crate) fn with_warnings(mut self, more: Vec<Diagnostic>) -> Model {
        self.warnings.extend(more);
        self
    }

    /// Lists the true atoms, in term order.
    pub fn true_atoms(&self) -> impl Iterator<Item = Value> {
        self.list(0)
    }

    /// Lists the undefined atoms, in term order.
    pub fn undefined_atoms(&self) -> impl Iterator<Item = Value> {
        self.list(1)
    }

    /// Lists the true and the undefined atoms together, in term order.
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

    /// Reads each true atom of the predicates with this name into a row type, as [`from_atom`] does, in term order.
    ///
    /// ```
    /// use tertium::{Engine, Program};
    ///
    /// let program = Program::parse("age(alice, 30). age(bob, 4). adult(P) :- age(P, A), A >= 18.")?;
    /// let model = Engine::builder(&program).run()?;
    /// let ages: Vec<(String, u8)> = model.true_rows("age")?;
    /// assert_eq!(ages, [("alice".into(), 30), ("bob".into(), 4)]);
    /// assert_eq!(model.true_rows::<String>("adult")?, ["alice"]);
    /// # Ok::<(), tertium::Error>(())
    /// ```
    ///
    /// It is an error to name a predicate that the model says nothing of, such as one that is not shown.
    pub fn true_rows<T: DeserializeOwned>(&self, predicate: &str) -> Result<Vec<T>, Error> {
        self.typed_rows(predicate, 0)
    }

    /// Reads the undefined atoms of a predicate as [`true_rows`](Model::true_rows) reads the true ones.
    pub fn undefined_rows<T: DeserializeOwned>(&self, predicate: &str) -> Result<Vec<T>, Error> {
        self.typed_rows(predicate, 1)
    }

    fn typed_rows<T: DeserializeOwned>(
        &self,
        predicate: &str,
        side: usize,
    ) -> Result<Vec<T>, Error> {
        let named = Vec::from_iter(
            self.tables.iter().filter(|table| table.name.as_deref() == Some(predicate)),
        );
        if named.is_empty() && !self.may_have_any_name {
            let error = Diagnostic::error(format!("this model says nothing of `{predicate}`"));
            return Err(ErrorKind::Query.error(
                error.with_hint("a query gives the atoms of a predicate that is not shown"),
            ));
        }
        let atoms = named.into_iter().flat_map(|table| {
            table.rows(&self.terms)[side]
                .iter()
                .map(|row| atom(table.name.as_ref(), row, &self.terms))
        });
        atoms.map(|atom| from_atom(&atom)).collect()
    }

    /// Counts the atoms of each predicate, by `name/arity`. This is much faster than listing them.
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

    /// Lists the instances of constraints whose bodies are true, such as `:- edge(1, 1).`
    pub fn violated(&self) -> &[String] {
        &self.violated
    }

    /// Lists what looked wrong in the run that gave this model.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Writes each predicate's true atoms to `<name>.csv` in the folder, and its undefined ones, if it has
    /// any, to `<name>.undefined.csv`. Where predicates share a name, that is `<name>.<arity>`.
    ///
    /// They load again as the same atoms. A table whose cells alone would not do that gets a `.types` file beside it.
    /// If a file would replace one that the facts were loaded from, that is an error, and none is written.
    pub fn write_tables(&self, folder: impl AsRef<Path>) -> Result<(), Error> {
        self.write_tables_as(folder, TableFormat::Csv)
    }

    /// Writes the files that [`write_tables`](Model::write_tables) would, in any format.
    ///
    /// A column has the name that `#input` gives it, or else that of a variable such as `Total` in a rule's head, or else
    /// that of the declared column which its rules copy, or else one such as `column2`.
    ///
    /// ```
    /// use tertium::{Engine, Program, TableFormat};
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// let program = Program::parse("#input stock(item, count: int). low(I, 5-N) :- stock(I, N), N < 5.")?;
    /// let model = Engine::builder(&program).insert("stock", ("pen", 2))?.run()?;
    /// model.write_tables_as(&folder, TableFormat::CsvWithHeader)?;
    /// let written = std::fs::read_to_string(folder.path().join("low.csv")).unwrap();
    /// assert_eq!(written, "item,column2\npen,3\n");
    /// # Ok::<(), tertium::Error>(())
    /// ```
    pub fn write_tables_as(
        &self,
        folder: impl AsRef<Path>,
        format: TableFormat,
    ) -> Result<(), Error> {
        let lists = self.lists().into_iter();
        let relations = lists.map(|(signature, lists)| (signature, Lists(lists, &self.terms)));
        self.write(&relations.collect(), folder.as_ref(), format).map_err(Error::table)
    }

    /// Writes these relations, which are the model's own or have rows of other processes too.
    pub(crate) fn write(
        &self,
        relations: &BTreeMap<(&str, usize), impl Relation>,
        folder: &Path,
        format: TableFormat,
    ) -> Result<(), tertium_io::Error> {
        let names = Headings::new(self.program.core());
        let headings = &|name: &str, arity| names.of(name, arity);
        tables::write(relations, Output { folder, format, headings, inputs: &self.input_files })
    }

    /// Returns the true and the undefined rows of each name and arity, in term order.
    pub(crate) fn lists(&self) -> BTreeMap<(&str, usize), Vec<&[Rows; 2]>> {
        let mut lists: BTreeMap<(&str, usize), Vec<&[Rows; 2]>> = BTreeMap::new();
        for table in &self.tables {
            let signature = (table.name.as_deref().unwrap_or(BARE), table.arity);
            lists.entry(signature).or_default().push(table.rows(&self.terms));
        }
        lists
    }

    pub(crate) fn terms(&self) -> &Arc<Terms> {
        &self.terms
    }

    /// Serializes the true (0) or the undefined (1) atoms without holding a list of them in memory.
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

/// Groups shown terms into tables, so that a term which spells an atom is counted and written as an atom is.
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
                (_, View::Int(_) | View::Decimal(_)) => bare(Value::from(0)),
                (_, View::String(_)) => bare(Value::string("")),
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

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model")
            .field("true", &Vec::from_iter(self.true_atoms()))
            .field("undefined", &Vec::from_iter(self.undefined_atoms()))
            .field("violated", &self.violated)
            .finish_non_exhaustive()
    }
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
