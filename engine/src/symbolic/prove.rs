//! Queries on pure Prolog, over all integers.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use tertium_core::{Diagnostic, Rows, Source, Value, is_symbol};
use tertium_symbolic::prove::{Answer, Program as Clauses};

use super::{SOLVER, clock, limit_of, stop_reason};
use crate::builder::EngineBuilder;
use crate::engine::Engine;
use crate::error::Error;
use crate::limits::{Limit, Limits};
use crate::program::{Files, Program};
use crate::verdict::Verdict;

/// Answers the `?-` queries of a program in pure Prolog with integer constraints. Z3 has to be installed.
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
    /// By name and arity.
    tables: BTreeMap<(String, usize), Vec<Box<[Value]>>>,
    solver: Option<PathBuf>,
    limits: Limits,
    invariants: bool,
    warnings: Vec<Diagnostic>,
}

/// What is known of one query. As JSON, it is an entry of `queries` in the output of `tertium prove`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Proof {
    /// Its text, on one line.
    pub query: String,
    /// [`Verdict::Yes`], [`Verdict::No`] or [`Verdict::Unknown`].
    pub result: Verdict,
    /// For yes: the values of its variables in one answer, in Prolog's syntax. Its derivation was replayed.
    pub bindings: BTreeMap<String, String>,
    /// For no, if [asked for](Prover::invariants) and found: for each predicate, a clause that holds of all its answers.
    /// Together they rule out the query.
    pub invariant: Vec<String>,
    /// For unknown: why, for people to read.
    pub reason: Option<String>,
    /// The limit that ended the work on it, if one did.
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
    /// One with no clauses yet.
    pub fn new() -> Prover {
        Prover::default()
    }

    /// Adds a text. Messages call it by `name`.
    pub fn text(&mut self, name: &str, text: &str) -> &mut Prover {
        self.sources.push(Source { name: name.to_owned(), text: text.to_owned() });
        self
    }

    /// Adds all that a reader gives.
    pub fn reader(&mut self, name: &str, reader: impl Read) -> Result<&mut Prover, Error> {
        self.sources.push(self.files.read(name, reader)?);
        Ok(self)
    }

    /// Adds a file, unless it was added before.
    pub fn file(&mut self, path: impl AsRef<Path>) -> Result<&mut Prover, Error> {
        self.sources.extend(self.files.read_once(path.as_ref())?);
        Ok(self)
    }

    /// Adds facts to the predicates of the texts so far. `load` gets a builder for those, into which it may insert rows, or
    /// load tables or a store. Symbols and strings both become atoms.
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

    /// Names the Z3 program. By default it is `z3` on the `PATH`.
    pub fn solver(&mut self, program: impl Into<PathBuf>) -> &mut Prover {
        self.solver = Some(program.into());
        self
    }

    /// Bounds the time of all queries together, or lets them be interrupted. One that is left is [`Verdict::Unknown`]. The
    /// question is undecidable, so set a time.
    pub fn limits(&mut self, limits: Limits) -> &mut Prover {
        self.limits = limits;
        self
    }

    /// With `true`, each [`Verdict::No`] comes with its invariant, if one is found.
    pub fn invariants(&mut self, wanted: bool) -> &mut Prover {
        self.invariants = wanted;
        self
    }

    /// Answers the queries, in their order.
    pub fn prove(&mut self) -> Result<Vec<Proof>, Error> {
        let (clauses, solver) =
            (self.clauses()?, self.solver.as_deref().unwrap_or(SOLVER.as_ref()));
        let failure = |halt| {
            limit_of(halt, &clauses.sources)
                .map_or_else(|error| error, |limit| Diagnostic::error(stop_reason(limit)).into())
        };
        let answers = clauses
            .prove(solver, self.invariants, &clock(&self.limits.start()))
            .map_err(failure)?;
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
            Ok(match answer {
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
                Answer::Stopped(halt) => {
                    let limit = limit_of(halt, &clauses.sources)?;
                    Proof {
                        reason: Some(stop_reason(limit).into()),
                        stopped: Some(limit),
                        ..unknown
                    }
                }
            })
        };
        clauses.queries.iter().zip(answers).map(proof).collect()
    }

    /// For each query, a script in SMT-LIB's logic HORN, which is unsatisfiable if the query has an answer. Between two
    /// stands `(reset)`. This needs no solver.
    pub fn smt(&mut self) -> Result<String, Error> {
        let (text, is_complete) = self.clauses()?.smt();
        if !is_complete {
            let warning = Diagnostic::warning(
                "a variable in arithmetic may stand for an expression such as `1+2`",
            );
            self.warnings.push(
                warning.with_hint("the script takes it for an integer, so `sat` proves nothing"),
            );
        }
        Ok(text)
    }

    /// What looked wrong in the last call of [`prove`](Prover::prove) or [`smt`](Prover::smt).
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
