//! Loading a program from files and texts.

use std::collections::HashSet;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tertium_syntax::{Problem, Source};

use crate::{Class, Diagnostic, Error, text};

/// Rules and facts that are well formed. It is cheap to clone, and any number of engines can share it.
#[derive(Clone, Debug)]
pub struct Program(Arc<tertium_syntax::Program>);

/// Gathers the parts of a [`Program`].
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
    /// The files that are read, so that none is read twice.
    files: HashSet<PathBuf>,
}

impl Program {
    /// A program with no parts yet.
    pub fn builder() -> ProgramBuilder {
        ProgramBuilder::default()
    }

    /// The program that this text is.
    pub fn parse(text: &str) -> Result<Program, Error> {
        Program::builder().text("<program>", text).build()
    }

    /// The program in this file.
    pub fn load(path: impl AsRef<Path>) -> Result<Program, Error> {
        Program::builder().file(path)?.build()
    }

    /// How much of negation it uses.
    pub fn class(&self) -> Class {
        self.0.class()
    }

    /// Its predicates, as `name/arity`, in groups that recurse together. Each comes after those it needs.
    pub fn strata(&self) -> Vec<Vec<String>> {
        self.0.strata()
    }

    /// Internal: the command reads its stream with this.
    #[doc(hidden)]
    pub fn core(&self) -> &tertium_syntax::Program {
        &self.0
    }

    pub(crate) fn of(core: tertium_syntax::Program) -> Program {
        Program(Arc::new(core))
    }

    /// The same program with its choices opened, unless it has something with no meaning in `what`, a
    /// kind of partial stable model.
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

    /// The same for the deterministic model. Constraints take no part in that, so their helpers become
    /// predicates like any other.
    pub(crate) fn for_deterministic_model(&self) -> Result<Program, Error> {
        let mut program = self.for_partial_models("the deterministic model")?;
        if !program.0.constraints.is_empty() {
            Arc::make_mut(&mut program.0).constraints.clear();
        }
        Ok(program)
    }

    /// The same program, with rules in place of all its choices, or of those that cannot commit to witnesses.
    /// Its predicates keep their numbers.
    pub(crate) fn with_choices_opened(&self, all: bool) -> Program {
        if self.0.choices.is_empty() || (!all && self.class() == Class::Choice) {
            return self.clone();
        }
        let mut core = (*self.0).clone();
        if all {
            tertium_choice::open_all(&mut core)
        } else {
            tertium_choice::open_unstratified(&mut core)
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
        self.sources.push(Source { name: name.to_owned(), text: text::read(name, reader)? });
        Ok(self)
    }

    /// Adds a file, unless it was added before.
    pub fn file(&mut self, path: impl AsRef<Path>) -> Result<&mut ProgramBuilder, Error> {
        self.sources.extend(read_once(path.as_ref(), &mut self.files)?);
        Ok(self)
    }

    /// Sets a constant to a term, such as `10` or `"text"`. This replaces a `#const` of that name.
    pub fn constant(&mut self, name: &str, term: &str) -> &mut ProgramBuilder {
        self.constants.push((name.to_owned(), term.to_owned()));
        self
    }

    /// Reads and checks the program. The builder is empty afterwards.
    pub fn build(&mut self) -> Result<Program, Error> {
        let ProgramBuilder { sources, constants, mut files } = std::mem::take(self);
        let mut include = |from: &str, wanted: &str| {
            let beside = Path::new(from).parent().unwrap_or(Path::new("")).join(wanted);
            let path = if !beside.exists() && Path::new(wanted).exists() {
                Path::new(wanted)
            } else {
                &beside
            };
            read_once(path, &mut files).map_err(|error| error.diagnostics()[0].summary())
        };
        tertium_syntax::load(sources, &constants, &mut include)
            .map(|core| Program(Arc::new(core)))
            .map_err(Error::all)
    }
}

fn read_once(path: &Path, files: &mut HashSet<PathBuf>) -> Result<Option<Source>, Error> {
    let identity = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    if files.contains(&identity) {
        return Ok(None);
    }
    let source = Source { name: path.display().to_string(), text: text::read_file(path)? };
    files.insert(identity);
    Ok(Some(source))
}
