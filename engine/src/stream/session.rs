//! A session takes the lines of `watch`, and gives one answer for each transaction and each query.

use tertium_core::{Diagnostic, Problem, Span, Value};
use tertium_explain::Explanation;
use tertium_io::text::{Decoded, MAX_LINE, line_too_long};
use tertium_syntax::clingo::Facts;

use super::json_request::{Change, JsonRequest, is_json, json_request};
use super::request::{Continuation, Item, Request, requests, starts_request};
use crate::engine::Engine;
use crate::error::Error;
use crate::limits::Limits;
use crate::model::Model;
use crate::transaction::{Commit, Transaction};
use crate::verdict::Verdict;

pub const SOURCE: &str = "<stdin>";

/// A fact takes about this many bytes at least on its way from a request to the engine.
const BYTES_PER_FACT: u64 = 128;

pub enum Answer {
    Committed(Commit),
    RolledBack,
    Refused(Error),
    Found {
        query: String,
        model: Model,
        result: Option<Verdict>,
    },
    Explained(Explanation),
    BadQuery(Error),
    /// A remark is a message about the input, and answers no request.
    Remark(Diagnostic),
}

/// A reply function takes each answer. If it fails, the session fails too.
pub type Reply<'a, E> = dyn FnMut(Answer) -> Result<(), E> + 'a;

pub struct Session {
    engine: Engine,
    limits: Limits,
    lines: usize,
    /// These lines end in a request that goes on in the next line. The number is that of the first of them.
    unfinished: Option<(String, usize, Continuation)>,
    pending: Option<Pending>,
    has_had_decimals: bool,
}

/// A transaction is pending between `begin.` and its `commit.` or `rollback.`
struct Pending {
    /// The first fault replaces the edits, and becomes the answer when the transaction ends.
    edits: Result<Transaction, Error>,
    /// This error is given if the transaction never ends. It is made while the line with `begin.` is at hand.
    unended: Option<Diagnostic>,
}

impl Session {
    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    /// Starts a session in which each transaction has these limits.
    pub fn new(mut engine: Engine, limits: Limits) -> Session {
        engine.set_limits(limits.clone());
        Session {
            engine,
            limits,
            lines: 0,
            unfinished: None,
            pending: None,
            has_had_decimals: false,
        }
    }

    pub fn prompt(&self) -> &'static str {
        if self.pending.is_some() || self.unfinished.is_some() { "    ...> " } else { "tertium> " }
    }

    pub fn line<E>(
        &mut self,
        line: Result<Decoded, Diagnostic>,
        reply: &mut Reply<E>,
    ) -> Result<(), E> {
        self.lines += 1;
        let Decoded { text: line, note } = match line {
            Ok(line) => line,
            Err(error) => {
                self.unfinished = None;
                return self.fault(error, reply);
            }
        };
        note.into_iter().try_for_each(|note| reply(Answer::Remark(note)))?;
        if self.unfinished.is_some() && starts_request(&line) {
            self.flush(reply)?;
        }
        if is_json(&line) {
            return self.json(&line, reply);
        }
        let (text, first, continuation) =
            self.unfinished.get_or_insert((String::new(), self.lines, Continuation::default()));
        if text.len() + line.len() > MAX_LINE {
            let error = line_too_long(SOURCE, *first, text);
            self.unfinished = None;
            return self.fault(error, reply);
        }
        *text += &line;
        *text += "\n";
        if continuation.goes_on_after(&line) { Ok(()) } else { self.flush(reply) }
    }

    /// Drops an unfinished request and a pending transaction, without reporting an error.
    pub fn cancel<E>(&mut self, reply: &mut Reply<E>) -> Result<(), E> {
        self.unfinished = None;
        self.pending.take().map_or(Ok(()), |_| reply(Answer::RolledBack))
    }

    pub fn end<E>(&mut self, reply: &mut Reply<E>) -> Result<(), E> {
        self.flush(reply)?;
        let error = self
            .pending
            .take()
            .and_then(|pending| pending.edits.err().or(pending.unended.map(Error::from)));
        error.map_or(Ok(()), |error| reply(Answer::Refused(error)))
    }

    fn json<E>(&mut self, line: &str, reply: &mut Reply<E>) -> Result<(), E> {
        let number = self.lines;
        match json_request(line, self.engine.program().core()) {
            Err((error, place)) => self.fault(error.with_place(SOURCE, line, number, place), reply),
            Ok(JsonRequest::Query(query)) => reply(self.query(query)),
            Ok(JsonRequest::Changes { changes, decimal }) => {
                if let Some(place) =
                    decimal.filter(|_| !std::mem::replace(&mut self.has_had_decimals, true))
                {
                    let warning = Diagnostic::warning("decimals are read as text")
                        .with_hint("`#input` can declare the column a `decimal`");
                    reply(Answer::Remark(warning.with_place(SOURCE, line, number, place)))?;
                }
                self.change(
                    changes.into_iter().map(|Change { insert, name, row }| (insert, name, row)),
                    reply,
                )
            }
        }
    }

    fn flush<E>(&mut self, reply: &mut Reply<E>) -> Result<(), E> {
        let Some((text, line, _)) = self.unfinished.take() else { return Ok(()) };
        let (program, mut begun) = (self.engine.program().clone(), Span::default());
        let place = |diagnostic: Diagnostic, span: Span| {
            Problem { diagnostic, span }.locate(SOURCE, &text, line)
        };
        let (max_facts, reason) = self.limits.start().max_facts(BYTES_PER_FACT).unzip();
        for Item { request, is_query, span } in
            requests(&text, program.core(), max_facts.unwrap_or(u64::MAX))
        {
            let error = |message: &str| place(Diagnostic::error(message), span);
            match (request, &self.pending) {
                (Ok(Request::Query(pattern)), _) => {
                    reply(self.query(text[pattern.span.range()].to_owned()))?
                }
                (Ok(Request::Why(pattern)), _) => {
                    let placed = |error: Error| match error.is_stopped() {
                        true => error,
                        false => place(error.diagnostics()[0].clone(), pattern.span).into(),
                    };
                    let explained =
                        self.engine.explain(&text[pattern.span.range()]).map_err(placed);
                    reply(explained.map_or_else(Answer::BadQuery, Answer::Explained))?;
                }
                (Ok(Request::Change { insert, facts: Facts { name, rows, .. } }), _) => {
                    self.change(rows.into_iter().map(|row| (insert, &*name, row.into())), reply)?
                }
                (Ok(Request::Excess), _) => {
                    let place = error("").with_label("this stands for more facts");
                    let reason = reason.expect("only a limit makes a request excessive");
                    self.fault(Error::stopped(reason, "the transaction", Some(place)), reply)?
                }
                (Ok(Request::Begin), None) => {
                    (self.pending, begun) =
                        (Some(Pending { edits: Ok(Transaction::new()), unended: None }), span)
                }
                (Ok(Request::Begin), Some(_)) => {
                    self.fault(error("a transaction cannot begin inside another"), reply)?
                }
                (Ok(Request::Commit | Request::Rollback), None) => {
                    self.fault(error("no transaction has begun"), reply)?
                }
                (Ok(Request::Rollback), Some(Pending { edits: Ok(_), .. })) => {
                    self.cancel(reply)?
                }
                (Ok(Request::Commit | Request::Rollback), Some(_)) => self
                    .pending
                    .take()
                    .map_or(Ok(()), |pending| reply(self.commit(pending.edits)))?,
                (Err(problem), _) if is_query => {
                    reply(Answer::BadQuery(place(problem.diagnostic, problem.span).into()))?
                }
                (Err(problem), _) => self.fault(place(problem.diagnostic, problem.span), reply)?,
            }
        }
        if let Some(Pending { unended: unended @ None, .. }) = &mut self.pending {
            let error = Diagnostic::error("the input ended inside this transaction");
            *unended = Some(place(error.with_hint("end it with `commit.`"), begun));
        }
        Ok(())
    }

    fn query(&self, query: String) -> Answer {
        self.engine.query(&query).map_or_else(Answer::BadQuery, |model| Answer::Found {
            query,
            model,
            result: self.engine.verdict(),
        })
    }

    /// Adds insertions (`true`) and removals to the pending transaction, or commits them as one.
    fn change<E>(
        &mut self,
        changes: impl Iterator<Item = (bool, impl AsRef<str>, Vec<Value>)>,
        reply: &mut Reply<E>,
    ) -> Result<(), E> {
        let mut single = Transaction::new();
        let transaction = match &mut self.pending {
            Some(Pending { edits: Ok(transaction), .. }) => transaction,
            _ => &mut single,
        };
        for (insert, name, row) in changes {
            if insert {
                transaction.insert(name.as_ref(), row)
            } else {
                transaction.remove(name.as_ref(), row)
            };
        }
        if self.pending.is_none() {
            return reply(self.commit(Ok(single)));
        }
        // A transaction that never ends would take all the memory before the engine sees it.
        match self.limits.start().check_memory(0) {
            Ok(()) => Ok(()),
            Err(reason) => self.fault(Error::stopped(reason, "the transaction", None), reply),
        }
    }

    fn commit(&mut self, edits: Result<Transaction, Error>) -> Answer {
        let commit = edits.and_then(|transaction| self.engine.commit(&transaction));
        commit.map_or_else(Answer::Refused, Answer::Committed)
    }

    /// Refuses the transaction that a fault is in: now if it is a single change, or else when it ends.
    fn fault<E>(&mut self, fault: impl Into<Error>, reply: &mut Reply<E>) -> Result<(), E> {
        match &mut self.pending {
            Some(pending) if pending.edits.is_ok() => pending.edits = Err(fault.into()),
            Some(_) => {}
            None => return reply(Answer::Refused(fault.into())),
        }
        Ok(())
    }
}
