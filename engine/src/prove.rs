//! `prove` answers queries on pure Prolog, over all integers.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use tertium_core::{Diagnostic, Rows, Source, Value, is_symbol};
use tertium_symbolic::prove::{Answer, Program as Clauses};

use crate::builder::EngineBuilder;
use crate::engine::Engine;
use crate::error::Error;
use crate::limits::{Limit, Limits};
use crate::program::{Files, Program};
use crate::smt::{SOLVER, describe, failure};
use crate::verdict::Verdict;

/// A prover answers the `?-` queries of a program in pure Prolog with integer constraints. Z3 has
/// to be installed.
///
/// ```
/// use tertium::{Prover, Verdict};
///
/// let proofs = Prover::new()
///     .text("even.pl", "
///         even(N) :- even(M), N #= M + 2.
///         even(0).
///         ?- even(N), N #> 5, N #< 8.
///         ?- even(N), N #< 0.")
///     .prove()?;
/// assert_eq!(proofs[0].bindings["N"], "6");
/// assert_eq!(proofs[1].result, Verdict::No);
/// # Ok::<(), tertium::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Prover {
    sources: Vec<Source>,
    files: Files,
    /// These are the loaded facts, by the name and the arity of their predicate.
    tables: BTreeMap<(String, usize), Vec<Box<[Value]>>>,
    solver: Option<PathBuf>,
    limits: Limits,
    invariants: bool,
    warnings: Vec<Diagnostic>,
}

/// A proof says what is known of one query. As JSON, it is an entry of `queries` in the output of
/// `tertium prove`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Proof {
    /// This is the text of the query, on one line.
    pub query: String,
    /// The result is [`Verdict::Yes`], [`Verdict::No`] or [`Verdict::Unknown`].
    pub result: Verdict,
    /// After a yes, this holds the values of the query's variables in one answer, in Prolog's
    /// syntax. The derivation of that answer was replayed without the solver.
    pub bindings: BTreeMap<String, String>,
    /// After a no, this holds the invariant, if one was [asked for](Prover::invariants) and found.
    /// It has a clause for each predicate that holds of all its answers, and together they rule out
    /// the query.
    pub invariant: Vec<String>,
    /// If the result is unknown, this tells people why.
    pub reason: Option<String>,
    /// This limit ended the work on the query, if one did.
    pub stopped: Option<Limit>,
}

impl Serialize for Proof {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("result", &self.result)?;
        (self.result == Verdict::Yes)
            .then(|| map.serialize_entry("bindings", &self.bindings))
            .transpose()?;
        (!self.invariant.is_empty())
            .then(|| map.serialize_entry("invariant", &self.invariant))
            .transpose()?;
        self.reason.as_ref().map(|reason| map.serialize_entry("reason", reason)).transpose()?;
        self.stopped.map(|limit| map.serialize_entry("stopped", &limit)).transpose()?;
        map.end()
    }
}

impl Prover {
    /// A new prover has no clauses yet.
    pub fn new() -> Prover {
        Prover::default()
    }

    /// This adds a text, which messages call by `name`.
    pub fn text(&mut self, name: &str, text: &str) -> &mut Prover {
        self.sources.push(Source { name: name.to_owned(), text: text.to_owned() });
        self
    }

    /// This adds the whole text that a reader gives.
    pub fn reader(&mut self, name: &str, reader: impl Read) -> Result<&mut Prover, Error> {
        self.sources.push(self.files.read(name, reader)?);
        Ok(self)
    }

    /// This adds a file, unless it was added before.
    pub fn file(&mut self, path: impl AsRef<Path>) -> Result<&mut Prover, Error> {
        self.sources.extend(self.files.read_once(path.as_ref())?);
        Ok(self)
    }

    /// This adds facts to the predicates of the texts so far. `load` gets a builder for those
    /// predicates, into which it may insert rows, or load tables or a store. Symbols and strings
    /// both become atoms.
    pub fn facts(
        &mut self,
        load: impl FnOnce(&mut EngineBuilder) -> Result<(), Error>,
    ) -> Result<&mut Prover, Error> {
        let clauses = Clauses::load(self.sources.clone()).map_err(Error::all)?;
        let loadable = clauses
            .own()
            .filter(|&(_, name, arity)| is_symbol(name) && u16::try_from(arity).is_ok());
        let program = Program::parse(&String::from_iter(
            loadable.map(|(_, name, arity)| format!("#defined {name}/{arity}.\n")),
        ))?;
        let mut builder = Engine::builder(&program);
        load(&mut builder)?;
        let facts = &builder.inputs().facts;
        for (pred, predicate) in program.core().visible().filter(|&(pred, _)| facts.is_loaded(pred))
        {
            let rows = facts.complete(pred, predicate, facts.loaded[pred.0].clone());
            let table =
                self.tables.entry((predicate.name.to_string(), predicate.arity)).or_default();
            table.extend(rows.iter().flat_map(Rows::iter).map(|row| facts.terms.values(row)));
        }
        self.files.notes.extend(builder.warnings());
        Ok(self)
    }

    /// This names the Z3 program. By default it is `z3` on the `PATH`.
    pub fn solver(&mut self, program: impl Into<PathBuf>) -> &mut Prover {
        self.solver = Some(program.into());
        self
    }

    /// The limits apply to all queries together, and a query that they leave undecided is
    /// [`Verdict::Unknown`]. The question is undecidable in general, so set a time.
    pub fn limits(&mut self, limits: Limits) -> &mut Prover {
        self.limits = limits;
        self
    }

    /// With `true`, each [`Verdict::No`] comes with its invariant, if one is found.
    pub fn invariants(&mut self, wanted: bool) -> &mut Prover {
        self.invariants = wanted;
        self
    }

    /// This answers the queries, in their order. It fails if an answer would rest on a condition
    /// that Prolog tests before its variables are ground.
    pub fn prove(&mut self) -> Result<Vec<Proof>, Error> {
        let (clauses, solver) =
            (self.clauses()?, self.solver.as_deref().unwrap_or(SOLVER.as_ref()));
        let answers = clauses
            .prove(solver, self.invariants, &self.limits.start())
            .map_err(|error| failure(error, &clauses.sources))?;
        let proof = |(query, answer)| {
            let (bindings, invariant, reason, stopped) = Default::default();
            let unknown = Proof {
                query: clauses.text(query),
                result: Verdict::Unknown,
                bindings,
                invariant,
                reason,
                stopped,
            };
            match answer {
                Answer::Yes(bindings) => Proof {
                    result: Verdict::Yes,
                    bindings: bindings.into_iter().collect(),
                    ..unknown
                },
                Answer::No(invariant) => Proof {
                    result: Verdict::No,
                    invariant: invariant.filter(|_| self.invariants).unwrap_or_default(),
                    ..unknown
                },
                Answer::Unknown(reason) => Proof { reason: Some(reason), ..unknown },
                Answer::Stopped(reason) => {
                    let (limit, reason) = describe(reason);
                    Proof { reason: Some(reason), stopped: Some(limit), ..unknown }
                }
            }
        };
        Ok(clauses.queries.iter().zip(answers).map(proof).collect())
    }

    /// The result has a script for each query in SMT-LIB's logic HORN, which is unsatisfiable if
    /// the query has an answer. The scripts are separated by `(reset)`. This needs no solver.
    pub fn smt(&mut self) -> Result<String, Error> {
        let (text, warnings) = self.clauses()?.smt();
        self.warnings.extend(warnings);
        Ok(text)
    }

    /// The warnings say what looked wrong in the last call of [`prove`](Prover::prove) or
    /// [`smt`](Prover::smt).
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    fn clauses(&mut self) -> Result<Clauses, Error> {
        let mut clauses = Clauses::load(self.sources.clone()).map_err(Error::all)?;
        let loaded = clauses.own().filter_map(|(pred, name, arity)| {
            Some((pred, self.tables.get(&(name.to_owned(), arity))?))
        });
        for (pred, rows) in Vec::from_iter(loaded) {
            clauses.add_facts(pred, rows.iter().cloned());
        }
        self.warnings = [&self.files.notes[..], &clauses.warnings].concat();
        if clauses.queries.is_empty() {
            self.warnings.push(
                Diagnostic::warning("the program has no query")
                    .with_hint("write one as `?- goal.`"),
            );
        }
        match clauses.undefined() {
            errors if errors.is_empty() => Ok(clauses),
            errors => Err(Error::all(errors)),
        }
    }
}
