//! What is said to a running engine: changes of facts, transactions and queries.

use std::sync::Arc;

use foldhash::HashMap;
use tertium_core::constants::Constants;
use tertium_core::rule::{Pred, Term};
use tertium_core::value::lexer::Kind;
use tertium_core::value::opposite_name;
use tertium_core::{Problem, Program, Span, Unary, Value};

use crate::clingo::ast::{self, TermKind};
use crate::clingo::ground::Grounder;
use crate::clingo::parser::{Parsed, Parser};

#[derive(Clone, Debug)]
pub enum Request {
    /// `+atom.` or `-atom.`, with the rows that its pools and intervals stand for.
    Change {
        insert: bool,
        name: Arc<str>,
        rows: Vec<Box<[Value]>>,
    },
    /// The same, if there would be more rows than are allowed.
    Excess,
    Begin,
    Commit,
    Rollback,
    Query(Pattern),
    Why(Pattern),
}

/// An atom with variables, whose arguments are patterns.
#[derive(Clone, Debug)]
pub struct Pattern {
    pub pred: Pred,
    pub args: Vec<Term>,
    pub span: Span,
}

/// One request of a text, whether or not it could be read.
pub struct Item {
    pub request: Parsed<Request>,
    /// Whether it starts as a query does. Such a one is no part of a transaction, even if it is bad.
    pub is_query: bool,
    pub span: Span,
}

/// Reads the requests of a text. After one that cannot be read, it goes on past the next `.`.
pub fn requests<'a>(
    text: &'a str,
    program: &'a Program,
    max_rows: u64,
) -> impl Iterator<Item = Item> + 'a {
    let mut parser = Parser::new(text, 0);
    std::iter::from_fn(move || {
        if parser.at_end() {
            return None;
        }
        let (first, is_query) = (parser.token.span, parser.at("?") || parser.at("why"));
        let request = request(&mut parser, program, max_rows)
            .and_then(|request| parser.expect(".").map(|()| request));
        if request.is_err() {
            // The point of `1.5` ends no request.
            while parser.at(".") && parser.peek().kind == Kind::Number {
                parser.advance();
            }
            parser.recover();
        }
        Some(Item { request, is_query, span: parser.since(first) })
    })
}

/// Follows the lines of a text, to tell whether the next must go on with the last request.
#[derive(Default)]
pub struct Continuation {
    depth: usize,
    after_separator: bool,
}

impl Continuation {
    /// Whether the text, with this line, stops inside an argument list, after `(` or `,`.
    pub fn goes_on_after(&mut self, line: &str) -> bool {
        let mut parser = Parser::new(line, 0);
        while !parser.at_end() {
            let last = parser.advance().text;
            self.after_separator = matches!(last, "(" | ",");
            match last {
                "(" => self.depth += 1,
                ")" => self.depth = self.depth.saturating_sub(1),
                "." => self.depth = 0,
                _ => {}
            }
        }
        self.depth > 0 && self.after_separator
    }
}

/// Whether the line starts as a request does, and not as the rest of an argument list would.
pub fn starts_request(line: &str) -> bool {
    let parser = Parser::new(line, 0);
    match parser.token.text {
        "+" | "?" | "{" | "[" => true,
        "-" => parser.peek().kind != Kind::Number,
        "why" => !matches!(parser.peek().text, "," | ")" | "(" | ""),
        "begin" | "commit" | "rollback" => parser.peek().text == ".",
        _ => false,
    }
}

fn request(parser: &mut Parser, program: &Program, max_rows: u64) -> Parsed<Request> {
    let request = match parser.token.text {
        "+" | "-" => {
            let insert = parser.advance().text == "+";
            let atom = parser.atom()?;
            let sizes = atom.pool.iter().map(|args| Grounder::new(&program.constants).size(args));
            if sizes.fold(0, u64::saturating_add) > max_rows.max(1) {
                return Ok(Request::Excess);
            }
            return Ok(Request::Change {
                insert,
                rows: rows(&atom, insert, program)?,
                name: atom.name,
            });
        }
        "?" => {
            parser.advance();
            parser.expect("-")?;
            return pattern(parser, program).map(Request::Query);
        }
        "why" => {
            parser.advance();
            return pattern(parser, program).map(Request::Why);
        }
        "begin" => Request::Begin,
        "commit" => Request::Commit,
        "rollback" => Request::Rollback,
        _ => {
            return Err(parser.unexpected(
                "`+fact.`, `-fact.`, `?- query.`, `why atom.`, `begin.`, `commit.` or `rollback.`",
            ));
        }
    };
    parser.advance();
    Ok(request)
}

/// A fact of the wrong type may be removed, as a store can hold one from before the type was declared.
fn rows(atom: &ast::Atom, insert: bool, program: &Program) -> Parsed<Vec<Box<[Value]>>> {
    let (mut grounder, mut rows) = (Grounder::new(&program.constants), Vec::<Box<[Value]>>::new());
    for args in &atom.pool {
        let (predicate, first) =
            (&program[resolve(program, &atom.name, args.len(), atom.span)?], rows.len());
        grounder.rows(args, atom.span, |row| rows.push(row.into()))?;
        for row in rows[first..].iter().filter(|_| insert && !predicate.columns.is_empty()) {
            predicate.cast(row).map_err(|diagnostic| Problem { diagnostic, span: atom.span })?;
        }
    }
    grounder.strictly()?;
    Ok(rows)
}

fn resolve(program: &Program, name: &Arc<str>, arity: usize, span: Span) -> Parsed<Pred> {
    program.resolve(name, arity).map_err(|diagnostic| Problem { diagnostic, span })
}

/// Reads a text that is one query, such as `wins(X)` or `wins/1`, with or without `?-` and `.`.
pub fn parse_pattern(text: &str, program: &Program) -> Parsed<Pattern> {
    let mut parser = Parser::new(text, 0);
    if parser.eat("?") {
        parser.expect("-")?;
    }
    let pattern = pattern(&mut parser, program)?;
    parser.eat(".");
    parser.expect_end()?;
    Ok(pattern)
}

fn pattern(parser: &mut Parser, program: &Program) -> Parsed<Pattern> {
    if let Some(ast::Signature { name, arity, span }) = parser.signature() {
        return Ok(Pattern {
            pred: resolve(program, &name, arity, span)?,
            args: (0..arity).map(Term::Var).collect(),
            span,
        });
    }
    let ast::Atom { name, pool, span } = parser.atom()?;
    let ([args], false) = (&pool[..], parser.at(",")) else {
        return Err(Problem::error("a query is a single atom", parser.since(span))
            .hint("for anything more, write a rule and ask for its head"));
    };
    let mut reader =
        PatternReader { constants: &program.constants, names: HashMap::default(), count: 0 };
    Ok(Pattern {
        pred: resolve(program, &name, args.len(), span)?,
        args: reader.terms(args)?,
        span,
    })
}

struct PatternReader<'a> {
    constants: &'a Constants,
    names: HashMap<Arc<str>, usize>,
    count: usize,
}

impl PatternReader<'_> {
    fn terms(&mut self, terms: &[ast::Term]) -> Parsed<Vec<Term>> {
        terms.iter().map(|term| self.term(term)).collect()
    }

    fn term(&mut self, term: &ast::Term) -> Parsed<Term> {
        let var = match &term.kind {
            _ if term.first_variable().is_none() => {
                return Grounder::new(self.constants).single(term).map(Term::Value);
            }
            TermKind::Function(name, args) => {
                return Ok(Term::Function(name.clone(), self.terms(args)?, term.span));
            }
            TermKind::Unary(Unary::Minus, operand)
                if let TermKind::Function(name, args) = &operand.kind =>
            {
                return Ok(Term::Function(opposite_name(name), self.terms(args)?, term.span));
            }
            TermKind::Variable(name) => *self.names.entry(name.clone()).or_insert(self.count),
            TermKind::Anonymous => self.count,
            _ => {
                return Err(Problem::error("a query cannot compute with its variables", term.span)
                    .hint("write a rule, and ask for its head"));
            }
        };
        self.count = self.count.max(var + 1);
        Ok(Term::Var(var))
    }
}
