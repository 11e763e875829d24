//! This module reads a value from its spelling, as a table's cell, a stored row or a caller gives it.
//!
//! The spelling is that of a ground term with exactly one value, so arithmetic is evaluated, and variables,
//! pools and intervals are errors.

use std::fmt;
use std::num::IntErrorKind;
use std::str::FromStr;

use serde::{Deserialize, Deserializer};

use crate::diagnostic::Diagnostic;
use crate::lexer::{Kind, Lexer, Token};
use crate::operator::{Binary, Fault, Unary};
use crate::source::{Problem, Span};
use crate::value::{Decimal, MAX_DEPTH, ParseDecimalError, Value};

/// Reads a text that is one value and nothing more. An error calls the text `name`.
pub fn parse_value(name: &str, text: &str) -> Result<Value, Diagnostic> {
    let mut reader = Reader::new(text);
    let whole = reader.value(0).and_then(|value| match reader.token.kind {
        Kind::End => Ok(value),
        _ => Err(reader.unexpected("nothing more")),
    });
    whole.map_err(|problem| problem.locate(name, text, 1))
}

/// Reads a text that is values with commas between them, or empty.
pub fn parse_row(text: &str) -> Option<Vec<Value>> {
    let (mut reader, mut row) = (Reader::new(text), Vec::new());
    while reader.token.kind != Kind::End && (row.is_empty() || reader.eat(",")) {
        row.push(reader.value(0).ok()?);
    }
    (reader.token.kind == Kind::End).then_some(row)
}

/// Says how tightly an infix operator binds, and which one it is. Prefix operators bind tighter than all of these.
pub fn infix(token: &str) -> Option<(u8, Binary)> {
    Some(match token {
        "^" => (2, Binary::Xor),
        "?" => (3, Binary::Or),
        "&" => (4, Binary::And),
        "+" => (5, Binary::Add),
        "-" => (5, Binary::Subtract),
        "*" => (6, Binary::Multiply),
        "/" => (6, Binary::Divide),
        "\\" => (6, Binary::Remainder),
        "**" => (7, Binary::Power),
        _ => return None,
    })
}

/// Gives the number that a token spells, multiplied by `sign`.
pub fn number(token: Token, sign: i128) -> Result<Value, Problem> {
    let malformed = || Problem::error("syntax error: malformed number", token.span);
    let (digits, radix) = match token.text.as_bytes() {
        [b'0', b'x', ..] => (&token.text[2..], 16),
        [b'0', b'o', ..] => (&token.text[2..], 8),
        [b'0', b'b', ..] => (&token.text[2..], 2),
        [b'0', b'0'..=b'9', ..] => {
            return Err(malformed()
                .label("it starts with a zero")
                .hint("quote it to keep it as text"));
        }
        _ if token.text.contains('.') => {
            return match token.text.parse::<Decimal>() {
                Ok(n) => Ok(if sign < 0 { n.negated() } else { n }.into()),
                Err(ParseDecimalError::Malformed) => Err(malformed()),
                Err(error) => {
                    Err(Problem::error("decimal out of range", token.span).label(error.to_string()))
                }
            };
        }
        _ => (token.text, 10),
    };
    let overflow = || Fault::Overflow.problem(token.span, token.text);
    match i128::from_str_radix(digits, radix) {
        Ok(n) => i64::try_from(sign * n).map(Value::from).map_err(|_| overflow()),
        Err(error) if *error.kind() == IntErrorKind::PosOverflow => Err(overflow()),
        Err(_) if token.text.parse::<Decimal>().is_ok() => {
            Err(malformed().hint("a decimal has a point, as in `1.0e3`"))
        }
        Err(_) => Err(malformed()),
    }
}

/// Gives the text that a string token stands for.
pub fn unescape(quoted: &str) -> String {
    let mut chars = quoted[1..quoted.len() - 1].chars();
    let mut text = String::with_capacity(quoted.len());
    while let Some(c) = chars.next() {
        match c {
            '\\' => text.extend(chars.next().map(|c| if c == 'n' { '\n' } else { c })),
            _ => text.push(c),
        }
    }
    text
}

struct Reader<'a> {
    lexer: Lexer<'a>,
    token: Token<'a>,
    previous: Span,
    /// This many values are being read, one inside another. A sign does not count as a level.
    depth: usize,
}

impl<'a> Reader<'a> {
    fn new(text: &'a str) -> Reader<'a> {
        let mut lexer = Lexer::new(text, 0);
        Reader { token: lexer.next(), lexer, previous: Span::default(), depth: 0 }
    }

    fn advance(&mut self) -> Token<'a> {
        self.previous = self.token.span;
        std::mem::replace(&mut self.token, self.lexer.next())
    }

    fn eat(&mut self, mark: &str) -> bool {
        let is_there = self.token.text == mark;
        if is_there {
            self.advance();
        }
        is_there
    }

    /// Reads a value whose outermost operators bind at least as tightly as `least`.
    fn value(&mut self, least: u8) -> Result<Value, Problem> {
        self.depth += 1;
        if self.depth > MAX_DEPTH + 2 {
            return Err(Fault::TooDeep.problem(self.token.span, ""));
        }
        let first = self.token.span;
        let mut value = stacker::maybe_grow(1 << 15, 1 << 20, || self.signed())?;
        while let Some((binding, operator)) = infix(self.token.text).filter(|&(b, _)| b >= least) {
            self.advance();
            let right = self.value(binding + u8::from(operator != Binary::Power))?;
            value = operator
                .apply(&value, &right)
                .map_err(|fault| self.failed(fault, first, &operator.spell(&value, &right)))?;
        }
        self.depth -= 1;
        Ok(value)
    }

    fn signed(&mut self) -> Result<Value, Problem> {
        let mut signs = Vec::new();
        while matches!(self.token.text, "-" | "~") {
            let sign = self.advance();
            signs
                .push((if sign.text == "-" { Unary::Minus } else { Unary::Complement }, sign.span));
        }
        // The least integer has no positive twin, so its sign is read with it.
        let is_negative = self.token.kind == Kind::Number
            && signs.pop_if(|(operator, _)| *operator == Unary::Minus).is_some();
        let operand = if is_negative { self.number(-1)? } else { self.operand()? };
        signs
            .into_iter()
            .try_rfold(operand, |value, (operator, at)| self.unary(operator, &value, at))
    }

    fn number(&mut self, sign: i128) -> Result<Value, Problem> {
        self.token = self.lexer.with_fraction(self.token);
        number(self.advance(), sign)
    }

    fn unary(&self, operator: Unary, value: &Value, first: Span) -> Result<Value, Problem> {
        operator.apply(value).map_err(|fault| self.failed(fault, first, &operator.spell(value)))
    }

    fn operand(&mut self) -> Result<Value, Problem> {
        let token = self.token;
        let value = match (token.kind, token.text) {
            (Kind::Name, _) => return self.function(),
            (Kind::Mark, "(") => return self.parenthesised(),
            (Kind::Mark, "|") => {
                self.advance();
                let inner = self.value(0)?;
                self.close("|", "`|`")?;
                return self.unary(Unary::Absolute, &inner, token.span);
            }
            (Kind::Number, _) => return self.number(1),
            (Kind::String, _) => Value::string(&unescape(token.text)),
            (_, "#inf" | "#infimum") => Value::INF,
            (_, "#sup" | "#supremum") => Value::SUP,
            (_, "#null") => Value::NULL,
            (Kind::Variable | Kind::Anonymous, _) => {
                return Err(Problem::error("expected a value", token.span)
                    .label("this is a variable")
                    .hint(
                        "a symbol starts with a lower-case letter, and a string has double quotes",
                    ));
            }
            _ => return Err(self.unexpected("a term")),
        };
        self.advance();
        Ok(value)
    }

    fn function(&mut self) -> Result<Value, Problem> {
        let (name, mut args) = (self.advance(), Vec::new());
        if self.eat("(") && !self.eat(")") {
            args.push(self.value(0)?);
            while self.eat(",") {
                args.push(self.value(0)?);
            }
            self.close(")", "`,` or `)`")?;
        }
        self.compound(name.text, args, name.span)
    }

    fn parenthesised(&mut self) -> Result<Value, Problem> {
        let first = self.advance().span;
        let (mut items, mut comma) = (Vec::new(), self.eat(","));
        while self.token.text != ")" && comma != items.is_empty() {
            items.push(self.value(0)?);
            comma = self.eat(",");
        }
        self.close(")", "`,` or `)`")?;
        if items.len() == 1 && !comma {
            Ok(items.remove(0))
        } else {
            self.compound("", items, first)
        }
    }

    fn compound(&self, name: &str, args: Vec<Value>, first: Span) -> Result<Value, Problem> {
        Value::compound(name.into(), args.into())
            .ok_or_else(|| self.failed(Fault::TooDeep, first, ""))
    }

    fn close(&mut self, mark: &str, wanted: &str) -> Result<(), Problem> {
        if self.eat(mark) { Ok(()) } else { Err(self.unexpected(wanted)) }
    }

    /// An undefined operation is an error here, because there is no rule instance to drop.
    fn failed(&self, fault: Fault, first: Span, example: &str) -> Problem {
        let Problem { diagnostic, span } = fault.problem(first.to(self.previous), example);
        Problem { diagnostic: diagnostic.into_error(), span }
    }

    fn unexpected(&self, wanted: &str) -> Problem {
        let Token { kind, text, span } = self.token;
        let problem = match (kind, text) {
            (Kind::Invalid(why), _) => return Problem::error("syntax error", span).label(why),
            (_, ";" | "..") => {
                return Problem::error("expected a single value", span)
                    .label("this stands for several");
            }
            (Kind::End, _) => {
                let after = Span { start: self.previous.end, ..self.previous };
                Problem::error("syntax error: the text ends too early", after)
            }
            (Kind::String, _) => Problem::error("syntax error: unexpected string", span),
            _ => Problem::error(format!("syntax error: unexpected `{text}`"), span),
        };
        problem.label(format!("expected {wanted}"))
    }
}

/// Reads one ground term in clingo's spelling.
impl FromStr for Value {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Value, Diagnostic> {
        parse_value("<term>", text)
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Value, D::Error> {
        deserializer.deserialize_string(SpellingVisitor)
    }
}

/// This visitor yields a `Value` and not a `String`, which lets the engine's typed rows tell the two apart.
struct SpellingVisitor;

impl serde::de::Visitor<'_> for SpellingVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string")
    }

    fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<Value, E> {
        text.parse().map_err(|error: Diagnostic| E::custom(error.message()))
    }

    fn visit_bytes<E: serde::de::Error>(self, bytes: &[u8]) -> Result<Value, E> {
        self.visit_str(str::from_utf8(bytes).map_err(E::custom)?)
    }
}
