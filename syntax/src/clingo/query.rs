//! Facts and queries that reach a program from outside are spelled as its atoms are, and may use its constants.

use std::sync::Arc;

use foldhash::HashMap;
use tertium_core::constants::Constants;
use tertium_core::lexer::Token;
use tertium_core::rule::{Pred, Term};
use tertium_core::value::opposite_name;
use tertium_core::{Problem, Program, Span, Unary, Value};

use super::ast::{self, TermKind};
use super::ground::Grounder;
use super::parser::{Parsed, Parser};

/// A pattern is an atom whose arguments are made of variables, values and functions.
#[derive(Clone, Debug)]
pub struct Pattern {
    pub pred: Pred,
    pub args: Vec<Term>,
    pub span: Span,
}

/// These are the facts that the pools and intervals of one atom stand for.
#[derive(Clone, Debug)]
pub struct Facts {
    pub name: Arc<str>,
    pub rows: Vec<Box<[Value]>>,
    pub span: Span,
}

/// Reads atoms out of a text whose other tokens belong to the caller, such as a line of the stream.
pub struct AtomReader<'a> {
    parser: Parser<'a>,
    program: &'a Program,
}

impl<'a> AtomReader<'a> {
    pub fn new(text: &'a str, program: &'a Program) -> AtomReader<'a> {
        AtomReader { parser: Parser::new(text, 0, &program.functions), program }
    }

    /// Gives the token that is read next.
    pub fn token(&self) -> Token<'a> {
        self.parser.token
    }

    /// Gives the token after [`AtomReader::token`].
    pub fn peek(&self) -> Token<'a> {
        self.parser.peek()
    }

    pub fn advance(&mut self) -> Token<'a> {
        self.parser.advance()
    }

    /// Gives the span from the start of `first` to the end of the last token read.
    pub fn since(&self, first: Span) -> Span {
        self.parser.since(first)
    }

    pub fn expect(&mut self, mark: &str) -> Result<(), Problem> {
        self.parser.expect(mark)
    }

    /// Makes the error for a token that is not what was `wanted`.
    pub fn unexpected(&self, wanted: &str) -> Problem {
        self.parser.unexpected(wanted)
    }

    /// Skips past the next `.`, after an error.
    pub fn recover(&mut self) {
        self.parser.recover();
    }

    pub fn pattern(&mut self) -> Result<Pattern, Problem> {
        pattern(&mut self.parser, self.program)
    }

    /// Reads an atom without variables. It gives `None` if that stands for more than `max_rows` facts.
    pub fn facts(&mut self, max_rows: u64) -> Result<Option<Facts>, Problem> {
        let ast::Atom { name, pool, span } = self.parser.atom()?;
        let (mut grounder, mut rows) = (Grounder::new(&self.program.constants), Vec::new());
        let counts = pool.iter().map(|args| grounder.row_count(args, span));
        if counts.sum::<Result<u64, Problem>>()? > max_rows {
            return Ok(None);
        }
        for args in &pool {
            resolve(self.program, &name, args.len(), span)?;
            grounder.rows(args, span, |row| rows.push(row.into()))?;
        }
        grounder.strictly()?;
        Ok(Some(Facts { name, rows, span }))
    }
}

fn resolve(program: &Program, name: &Arc<str>, arity: usize, span: Span) -> Parsed<Pred> {
    program.resolve(name, arity).map_err(|diagnostic| Problem { diagnostic, span })
}

/// Reads a text that is one query, such as `wins(X)` or `wins/1`, with or without `?-` and `.`.
pub fn parse_pattern(text: &str, program: &Program) -> Parsed<Pattern> {
    let mut parser = Parser::new(text, 0, &program.functions);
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
