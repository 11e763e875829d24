//! The parser turns tokens into statements by recursive descent. This file holds the cursor that the others move.

mod best;
mod call;
mod formula;
mod hints;
mod literal;
mod points;
mod statement;
mod term;

use self::points::Points;
use tertium_core::lexer::{Kind, Lexer, Token};
use tertium_core::{Functions, Problem, Span};

pub type Parsed<T> = Result<T, Problem>;

#[derive(Clone)]
pub struct Parser<'a> {
    text: &'a str,
    lexer: Lexer<'a>,
    pub token: Token<'a>,
    /// This is the place of the token before the present one.
    previous: Span,
    /// This many terms enclose the one that is being read.
    depth: usize,
    /// A sentence is being read, so `and` and `or` are connectives.
    in_sentence: bool,
    functions: &'a Functions,
    points: Points,
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a str, file: u32, functions: &'a Functions) -> Parser<'a> {
        let mut lexer = Lexer::new(text, file);
        let token = lexer.next();
        Parser {
            text,
            lexer,
            token,
            previous: Span { end: token.span.start, ..token.span },
            depth: 0,
            in_sentence: false,
            functions,
            points: Points::default(),
        }
    }

    pub fn advance(&mut self) -> Token<'a> {
        self.previous = self.token.span;
        std::mem::replace(&mut self.token, self.lexer.next())
    }

    /// Gives the token after the present one.
    pub fn peek(&self) -> Token<'a> {
        self.lexer.clone().next()
    }

    /// Says whether the token is this mark or word. A string keeps its quotes, so it never matches.
    pub fn at(&self, text: &str) -> bool {
        self.token.text == text
    }

    pub fn at_end(&self) -> bool {
        self.token.kind == Kind::End
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.at(text);
        if found {
            self.advance();
        }
        found
    }

    pub fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { Err(self.unexpected(&format!("`{text}`"))) }
    }

    pub fn expect_end(&self) -> Parsed<()> {
        if self.at_end() { Ok(()) } else { Err(self.unexpected("nothing more")) }
    }

    /// Gives the span from the start of `first` to the end of the last token read.
    pub fn since(&self, first: Span) -> Span {
        first.to(self.previous)
    }

    /// Skips past the `.` of a statement that could not be read.
    pub fn recover(&mut self) {
        self.depth = 0;
        while !self.at_end() {
            if self.token.kind == Kind::Number {
                self.token = self.lexer.with_fraction(self.token);
            }
            if self.advance().text == "." {
                return;
            }
        }
    }

    pub fn unexpected(&self, wanted: &str) -> Problem {
        let Token { kind, text, span } = self.token;
        let problem = match kind {
            Kind::Invalid(why) => Problem::error("syntax error", span).label(why),
            Kind::End => {
                let after = Span { start: self.previous.end, ..self.previous };
                return Problem::error("syntax error: the text ends too early", after)
                    .label(format!("expected {wanted}"));
            }
            Kind::String => Problem::error("syntax error: unexpected string", span)
                .label(format!("expected {wanted}")),
            _ => Problem::error(format!("syntax error: unexpected `{text}`"), span)
                .label(format!("expected {wanted}")),
        };
        // The first character of a slip such as `//` or `&&` may have been read as an operator.
        let hint = hints::for_text(self.text_from(span))
            .or_else(|| hints::for_text(self.text_from(self.previous)))
            .or_else(|| {
                hints::for_tokens(&self.text[self.previous.range()], text, self.peek().text)
            });
        hint.into_iter().fold(problem, Problem::hint)
    }

    /// Gives all of the text from the start of the span.
    fn text_from(&self, span: Span) -> &'a str {
        &self.text[span.start as usize..]
    }

    /// Reads one or more items, with one of the `separators` between each two.
    fn separated<T>(
        &mut self,
        separators: &[&str],
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while separators.iter().any(|separator| self.eat(separator)) {
            items.push(item(self)?);
        }
        Ok(items)
    }
}

/// Refuses a part of clingo's language that is outside ours.
fn unsupported(what: &str, span: Span) -> Problem {
    Problem::error(format!("{what} not supported"), span)
}
