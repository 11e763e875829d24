//! Loads a program from files and texts.

use std::collections::HashSet;
use std::io::Read;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tertium_core::rule::Pred;
use tertium_core::{Class, Diagnostic, Functions, Problem, Source, Value};
use tertium_io::text::{self, Decoded};

use crate::error::{Error, ErrorKind};
use crate::limits::Limits;

/// A fact of the text takes about this many bytes at least: its value is listed once, and then kept in the program.
const BYTES_PER_FACT: u64 = 32;

/// A program holds rules and facts that are well formed. It is cheap to clone, and any number of engines can share it.
#[derive(Clone, Debug)]
pub struct Program(Arc<tertium_core::Program>);

/// A program builder gathers the parts of a [`Program`].
///
/// ```
/// let program = tertium::Program::builder()
///     .text("count.lp", "#const n = 3. number(1..n).")
///     .constant("n", "10")
///     .build()?;
/// let model = tertium::Engine::builder(&program).run()?;
/// assert_eq!(model.true_atoms().count(), 10);
/// # Ok::<(), tertium::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct ProgramBuilder {
    sources: Vec<Source>,
    constants: Vec<(String, String)>,
    functions: Functions,
    files: Files,
    limits: Limits,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Files {
    /// These files have been read, and are not read again.
    known: HashSet<PathBuf>,
    pub notes: Vec<Diagnostic>,
}

impl Program {
    /// Starts a program that has no parts yet.
    pub fn builder() -> ProgramBuilder {
        ProgramBuilder::default()
    }

    /// Reads a program from a text.
    pub fn parse(text: &str) -> Result<Program, Error> {
        Program::builder().text("<program>", text).build()
    }

    /// Reads a program from a file.
    pub fn load(path: impl AsRef<Path>) -> Result<Program, Error> {
        Program::builder().file(path)?.build()
    }

    /// Says how much of negation the program uses.
    pub fn class(&self) -> Class {
        self.0.class()
    }

    /// Lists the predicates, as `name/arity`, in groups that recurse together. Each group comes after those it needs.
    pub fn strata(&self) -> Vec<Vec<String>> {
        self.0.strata()
    }

    /// Lists the predicates that `#open` declares, as `name/arity`.
    pub fn open_predicates(&self) -> Vec<String> {
        self.0.open.iter().map(|open| self.0[open.pred].signature()).collect()
    }

    pub(crate) fn core(&self) -> &tertium_core::Program {
        &self.0
    }

    pub(crate) fn of(core: tertium_core::Program) -> Program {
        Program(Arc::new(core))
    }

    /// Returns the program with these predicates shown, in place of all that its `#show` statements name.
    pub(crate) fn showing_only(&self, preds: &[Pred]) -> Program {
        let mut core = self.core().clone();
        core.shown_terms = None;
        for pred in core.all() {
            core[pred].is_shown = preds.contains(&pred);
        }
        Program::of(core)
    }

    /// Returns the program with rules that guess the atoms of its open predicates.
    pub(crate) fn guessing(&self) -> Result<Program, Error> {
        let mut program = self.clone();
        if !self.0.open.is_empty() {
            let guessed = Arc::make_mut(&mut program.0).guess_open_atoms();
            guessed.map_err(|problem| Error::all(self.locate(vec![problem])))?;
        }
        Ok(program)
    }

    /// Returns the program with rules in place of its choice goals, for the kind of partial stable model that `what`
    /// names. A disjunction is refused, because it has no meaning there.
    pub(crate) fn for_partial_models(&self, what: &str) -> Result<Program, Error> {
        let refusal = |&span| {
            Problem::error(format!("a disjunction has no meaning in {what}"), span)
                .hint("write the guess with `{ }` or with `not`")
        };
        match self.0.disjunctions.first().map(refusal) {
            Some(problem) => Err(Error::all(self.locate(vec![problem]))),
            None => Ok(self.with_choices_opened(true)),
        }
    }

    /// Prepares the program for the deterministic model. Constraints take no part in that model, so their helper
    /// predicates become predicates like any other.
    pub(crate) fn for_deterministic_model(&self) -> Result<Program, Error> {
        let mut program = self.for_partial_models("the deterministic model")?;
        if !program.0.constraints.is_empty() {
            Arc::make_mut(&mut program.0).constraints.clear();
        }
        Ok(program)
    }

    /// Returns the program with rules in place of `all` its choices, or of just those that cannot commit to
    /// witnesses. The predicates keep their numbers.
    pub(crate) fn with_choices_opened(&self, all: bool) -> Program {
        if self.0.choices.is_empty() || (!all && self.class() == Class::Choice) {
            return self.clone();
        }
        let mut core = (*self.0).clone();
        if all {
            tertium_choice::expand_all(&mut core)
        } else {
            tertium_choice::expand_unstratified(&mut core)
        }
        Program(Arc::new(core))
    }

    pub(crate) fn locate(&self, problems: Vec<Problem>) -> Vec<Diagnostic> {
        problems.into_iter().map(|problem| self.0.sources.locate(problem)).collect()
    }
}

impl ProgramBuilder {
    /// Adds a text. Messages call it by `name`, and its `#include`s are found as if that were its path.
    pub fn text(&mut self, name: &str, text: &str) -> &mut ProgramBuilder {
        self.sources.push(Source { name: name.to_owned(), text: text.to_owned() });
        self
    }

    /// Adds all that a reader gives, as [`text`](ProgramBuilder::text) does.
    pub fn reader(&mut self, name: &str, reader: impl Read) -> Result<&mut ProgramBuilder, Error> {
        self.sources.push(self.files.read(name, reader)?);
        Ok(self)
    }

    /// Adds a file, unless it was added before.
    pub fn file(&mut self, path: impl AsRef<Path>) -> Result<&mut ProgramBuilder, Error> {
        self.sources.extend(self.files.read_once(path.as_ref())?);
        Ok(self)
    }

    /// Sets a constant to a term, such as `10` or `"text"`. This replaces a `#const` of that name.
    pub fn constant(&mut self, name: &str, term: &str) -> &mut ProgramBuilder {
        self.constants.push((name.to_owned(), term.to_owned()));
        self
    }

    /// Adds a function, which the program and its queries call as `@name(...)` with a number of arguments in `arity`.
    /// It hides a built-in function of that name.
    ///
    /// The function is given `#null` as any other value. If it gives `None`, the call has no value, and the rule
    /// instance is dropped with no warning. An error or a panic refuses the run or the transaction.
    ///
    /// The function must be pure, because it is called again when a row is retracted, and on any thread. A
    /// [`Cluster`](crate::Cluster) refuses a program that has been given one.
    ///
    /// ```
    /// let program = tertium::Program::builder()
    ///     .function("reverse", 1..=1, |args| {
    ///         let text = args[0].as_text().ok_or("expected text")?;
    ///         Ok(Some(tertium::Value::string(&text.chars().rev().collect::<String>())))
    ///     })
    ///     .text("words.lp", r#"word("level"; "lever"). palindrome(W) :- word(W), @reverse(W) = W."#)
    ///     .build()?;
    /// let model = tertium::Engine::builder(&program).run()?;
    /// assert!(model.true_atoms().any(|atom| atom.to_string() == r#"palindrome("level")"#));
    /// # Ok::<(), tertium::Error>(())
    /// ```
    pub fn function<F>(
        &mut self,
        name: &str,
        arity: RangeInclusive<usize>,
        function: F,
    ) -> &mut ProgramBuilder
    where
        F: Fn(&[Value]) -> Result<Option<Value>, Box<dyn std::error::Error + Send + Sync>>
            + Send
            + Sync
            + 'static,
    {
        let added = move |args: &[Value]| function(args).map_err(|error| error.to_string());
        self.functions.add(name, arity, Box::new(added));
        self
    }

    /// Stops at a fact that would make the text state more than this many, as `n(1..1000000).` may, before
    /// they take up memory. [`Limits::atoms`](crate::Limits::atoms) counts them only afterwards.
    pub fn max_facts(&mut self, limit: u64) -> &mut ProgramBuilder {
        self.limits = std::mem::take(&mut self.limits).atoms(limit);
        self
    }

    /// Stops at a fact that would make the text state more facts than the limits on atoms and on memory leave room for.
    /// It replaces any earlier call of [`max_facts`](ProgramBuilder::max_facts).
    pub fn limits(&mut self, limits: Limits) -> &mut ProgramBuilder {
        self.limits = limits;
        self
    }

    /// Reads and checks the program. The builder keeps its parts, so more can be added for another program.
    pub fn build(&mut self) -> Result<Program, Error> {
        let ProgramBuilder { sources, constants, functions, mut files, limits } = self.clone();
        let (max_facts, reason) = limits.start().max_facts(BYTES_PER_FACT).unzip();
        let mut include = |from: &str, wanted: &str| {
            let beside = Path::new(from).parent().unwrap_or(Path::new("")).join(wanted);
            let path = if !beside.exists() && Path::new(wanted).exists() {
                Path::new(wanted)
            } else {
                &beside
            };
            files.read_once(path).map_err(|error| error.diagnostics()[0].summary())
        };
        let mut core = tertium_syntax::clingo::load_with(
            sources,
            &constants,
            &functions,
            &mut include,
            max_facts,
        )
        .map_err(|rejection| Error::rejected(rejection, reason))?;
        core.warnings.splice(..0, files.notes);
        crate::usage::mark(&mut core, &[]);
        Ok(Program::of(core))
    }
}

impl Files {
    pub fn read(&mut self, name: &str, reader: impl Read) -> Result<Source, Error> {
        let bytes = text::read_all(name, reader).map_err(|error| ErrorKind::Io.error(error))?;
        let Decoded { text, note } =
            text::decode(name, bytes).map_err(|error| ErrorKind::Program.error(error))?;
        self.notes.extend(note);
        Ok(Source { name: name.to_owned(), text })
    }

    pub fn read_once(&mut self, path: &Path) -> Result<Option<Source>, Error> {
        let identity = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if self.known.contains(&identity) {
            return Ok(None);
        }
        let file = std::fs::File::open(path).map_err(|error| Error::io("read", path, &error))?;
        let source = self.read(&path.display().to_string(), file)?;
        self.known.insert(identity);
        Ok(Some(source))
    }
}
