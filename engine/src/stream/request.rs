//! A line of the stream that is not JSON holds requests: changes of facts, the marks of a transaction, and queries.

use tertium_core::lexer::{Kind, Lexer};
use tertium_core::{Problem, Program, Span};
use tertium_syntax::clingo::{AtomReader, Facts, Pattern};

#[derive(Clone, Debug)]
pub enum Request {
    /// The request is `+atom.` or `-atom.`
    Change {
        insert: bool,
        facts: Facts,
    },
    /// The request is a change that stands for more facts than are allowed.
    Excess,
    Begin,
    Commit,
    Rollback,
    Query(Pattern),
    Why(Pattern),
}

/// An item is one request of a text, whether or not it could be read.
pub struct Item {
    pub request: Result<Request, Problem>,
    /// The request starts as a query does. A query is no part of a transaction, even if it is bad.
    pub is_query: bool,
    pub span: Span,
}

/// Reads the requests of a text. After one that cannot be read, it goes on past the next `.`.
pub fn requests<'a>(
    text: &'a str,
    program: &'a Program,
    max_rows: u64,
) -> impl Iterator<Item = Item> + 'a {
    let mut reader = AtomReader::new(text, program);
    std::iter::from_fn(move || {
        let first = Some(reader.token()).filter(|token| token.kind != Kind::End)?;
        let request = request(&mut reader, program, max_rows)
            .and_then(|request| reader.expect(".").map(|()| request));
        if request.is_err() {
            // The point of `.5` ends no request.
            while reader.token().text == "." && reader.peek().kind == Kind::Number {
                reader.advance();
            }
            reader.recover();
        }
        let is_query = matches!(first.text, "?" | "why");
        Some(Item { request, is_query, span: reader.since(first.span) })
    })
}

fn request(reader: &mut AtomReader, program: &Program, max_rows: u64) -> Result<Request, Problem> {
    let request = match reader.token().text {
        "+" | "-" => {
            let insert = reader.advance().text == "+";
            let Some(facts) = reader.facts(max_rows.max(1))? else { return Ok(Request::Excess) };
            // A fact of the wrong type may be removed, as a store can hold one from before the type was declared.
            if insert {
                check_types(&facts, program)?;
            }
            return Ok(Request::Change { insert, facts });
        }
        "?" => {
            reader.advance();
            reader.expect("-")?;
            return reader.pattern().map(Request::Query);
        }
        "why" => {
            reader.advance();
            return reader.pattern().map(Request::Why);
        }
        "begin" => Request::Begin,
        "commit" => Request::Commit,
        "rollback" => Request::Rollback,
        _ => {
            return Err(reader.unexpected(
                "`+fact.`, `-fact.`, `?- query.`, `why atom.`, `begin.`, `commit.` or `rollback.`",
            ));
        }
    };
    reader.advance();
    Ok(request)
}

/// Checks the rows against the columns that `#input` declares, so that an error can point at the atom.
fn check_types(Facts { name, rows, span }: &Facts, program: &Program) -> Result<(), Problem> {
    let placed = |diagnostic| Problem { diagnostic, span: *span };
    for rows in rows.chunk_by(|a, b| a.len() == b.len()) {
        let predicate = &program[program.resolve(name, rows[0].len()).map_err(placed)?];
        for row in rows.iter().filter(|_| !predicate.columns.is_empty()) {
            predicate.cast(row).map_err(placed)?;
        }
    }
    Ok(())
}

/// Follows the lines of a text, to tell whether the next line continues the last request.
#[derive(Default)]
pub struct Continuation {
    depth: usize,
    after_separator: bool,
}

impl Continuation {
    /// Says whether the text, with this line, stops inside an argument list, after `(` or `,`.
    pub fn goes_on_after(&mut self, line: &str) -> bool {
        let mut lexer = Lexer::new(line, 0);
        let tokens = std::iter::repeat_with(|| match lexer.next() {
            whole if whole.kind == Kind::Number => lexer.with_fraction(whole),
            token => token,
        });
        for token in tokens.take_while(|token| token.kind != Kind::End) {
            self.after_separator = matches!(token.text, "(" | ",");
            match token.text {
                "(" => self.depth += 1,
                ")" => self.depth = self.depth.saturating_sub(1),
                "." => self.depth = 0,
                _ => {}
            }
        }
        self.depth > 0 && self.after_separator
    }
}

/// Says whether the line starts as a request does, and not as the rest of an argument list would.
pub fn starts_request(line: &str) -> bool {
    let mut lexer = Lexer::new(line, 0);
    let (first, second) = (lexer.next(), lexer.next());
    match first.text {
        "+" | "?" | "{" | "[" => true,
        "-" => second.kind != Kind::Number,
        "why" => !matches!(second.text, "," | ")" | "(" | ""),
        "begin" | "commit" | "rollback" => second.text == ".",
        _ => false,
    }
}
