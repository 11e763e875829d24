//! The protocol of `watch`: lines in, and one answer out for each transaction and each query.

use tertium::{
    Commit, Diagnostic, Engine, Error, Explanation, Model, Program, Transaction, Verdict,
};
use tertium_syntax::request::{Item, Request, is_unfinished, requests, starts_request};
use tertium_syntax::{Problem, Span};

use crate::console::Stop;

const SOURCE: &str = "<stdin>";

pub enum Answer {
    Committed(Commit),
    RolledBack,
    Refused(Error),
    Found { query: String, model: Model, result: Option<Verdict> },
    Explained(Explanation),
    BadQuery(Error),
}

pub type Reply<'a> = dyn FnMut(Answer) -> Result<(), Stop> + 'a;

pub struct Session {
    program: Program,
    engine: Engine,
    lines: usize,
    /// Lines whose last request goes on in the next one, and the number of the first.
    unfinished: Option<(String, usize)>,
    open: Option<Open>,
}

/// A transaction between `begin.` and its end.
struct Open {
    /// After its first fault, only that is kept. It is the answer when the transaction ends.
    edits: Result<Transaction, Diagnostic>,
    /// The error if it never ends.
    unended: Diagnostic,
}

impl Session {
    pub fn new(program: Program, engine: Engine) -> Session {
        Session { program, engine, lines: 0, unfinished: None, open: None }
    }

    pub fn prompt(&self) -> &'static str {
        if self.open.is_some() || self.unfinished.is_some() { "    ...> " } else { "tertium> " }
    }

    pub fn line(&mut self, bytes: &[u8], reply: &mut Reply) -> Result<(), Stop> {
        self.lines += 1;
        let line =
            String::from_utf8_lossy(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes));
        if str::from_utf8(bytes).is_err() || u32::try_from(bytes.len()).is_err() {
            self.unfinished = None;
            let error = Diagnostic::error("this line is not UTF-8 text of less than 4 GiB");
            return self.fault(error.with_place(SOURCE, &line, self.lines, 0..line.len()), reply);
        }
        if self.unfinished.is_some() && starts_request(&line) {
            self.flush(reply)?;
        }
        let (text, _) = self.unfinished.get_or_insert((String::new(), self.lines));
        *text += &line;
        *text += "\n";
        if is_unfinished(text) { Ok(()) } else { self.flush(reply) }
    }

    /// Drops what was begun, with no complaint.
    pub fn cancel(&mut self, reply: &mut Reply) -> Result<(), Stop> {
        self.unfinished = None;
        self.open.take().map_or(Ok(()), |_| reply(Answer::RolledBack))
    }

    pub fn end(mut self, reply: &mut Reply) -> Result<(), Stop> {
        self.flush(reply)?;
        self.open.map_or(Ok(()), |open| {
            reply(Answer::Refused(open.edits.err().unwrap_or(open.unended).into()))
        })
    }

    fn flush(&mut self, reply: &mut Reply) -> Result<(), Stop> {
        let Some((text, line)) = self.unfinished.take() else { return Ok(()) };
        let program = self.program.clone();
        let place = |diagnostic: Diagnostic, span: Span| {
            Problem { diagnostic, span }.locate(SOURCE, &text, line)
        };
        for Item { request, is_query, span } in requests(&text, program.core()) {
            match request {
                Ok(Request::Query(pattern)) => {
                    let query = text[pattern.span.range()].to_owned();
                    reply(self.engine.query(&query).map_or_else(Answer::BadQuery, |model| {
                        Answer::Found { query, model, result: self.engine.verdict() }
                    }))?;
                }
                Ok(Request::Why(pattern)) => {
                    let explained = self.engine.explain(&text[pattern.span.range()]);
                    reply(explained.map_or_else(Answer::BadQuery, Answer::Explained))?;
                }
                Ok(request) => {
                    self.request(request, |message| place(Diagnostic::error(message), span), reply)?
                }
                Err(problem) if is_query => {
                    reply(Answer::BadQuery(place(problem.diagnostic, problem.span).into()))?
                }
                Err(problem) => self.fault(place(problem.diagnostic, problem.span), reply)?,
            }
        }
        Ok(())
    }

    fn request(
        &mut self,
        request: Request,
        error: impl Fn(&str) -> Diagnostic,
        reply: &mut Reply,
    ) -> Result<(), Stop> {
        let mut single = Transaction::new();
        let edits = match (request, &mut self.open) {
            (Request::Change { insert, name, rows }, open) => {
                let transaction = match open {
                    Some(Open { edits: Ok(transaction), .. }) => transaction,
                    _ => &mut single,
                };
                for row in rows {
                    if insert {
                        transaction.insert(&name, row)
                    } else {
                        transaction.remove(&name, row)
                    };
                }
                open.is_none().then_some(Ok(single))
            }
            (Request::Begin, None) => {
                let unended = error("the input ended inside this transaction")
                    .with_hint("end it with `commit.`");
                self.open = Some(Open { edits: Ok(single), unended });
                None
            }
            (Request::Begin, Some(_)) => {
                return self.fault(error("a transaction cannot begin inside another"), reply);
            }
            (Request::Commit | Request::Rollback, None) => {
                Some(Err(error("no transaction has begun")))
            }
            (Request::Rollback, Some(Open { edits: Ok(_), .. })) => return self.cancel(reply),
            _ => self.open.take().map(|open| open.edits),
        };
        let Some(edits) = edits else { return Ok(()) };
        let commit =
            edits.map_err(Error::from).and_then(|transaction| self.engine.commit(&transaction));
        reply(commit.map_or_else(Answer::Refused, Answer::Committed))
    }

    /// Refuses the transaction that a fault is in: now if it is a single change, or else when it ends.
    fn fault(&mut self, fault: Diagnostic, reply: &mut Reply) -> Result<(), Stop> {
        match &mut self.open {
            Some(open) if open.edits.is_ok() => open.edits = Err(fault),
            Some(_) => {}
            None => return reply(Answer::Refused(fault.into())),
        }
        Ok(())
    }
}
