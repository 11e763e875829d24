//! This module reads atoms, comparisons and aggregates.

use tertium_core::lexer::Kind;
use tertium_core::rule::{Function, Sign};
use tertium_core::value::opposite_name;
use tertium_core::{Binary, Comparison, Problem, Unary};

use super::{Parsed, Parser, hints, unsupported};
use crate::clingo::ast::{Aggregate, Atom, Element, Literal, LiteralKind, Term, TermKind};

/// The position of a literal decides whether it can be an aggregate, and of which form.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Position {
    Head,
    Body,
    Inside,
}

impl Parser<'_> {
    pub fn atom(&mut self) -> Parsed<Atom> {
        if self.token.kind != Kind::Name && !self.at("-") {
            return Err(self.unexpected("an atom"));
        }
        into_atom(self.term()?)
    }

    /// Reads the goals after `:-`, of which there may be none.
    pub fn body(&mut self) -> Parsed<Vec<Literal>> {
        if self.at(".") {
            return Ok(Vec::new());
        }
        self.separated(&[",", ";"], |parser| {
            let literal = parser.literal(Position::Body)?;
            if !parser.at(":") || matches!(literal.kind, LiteralKind::Aggregate(_)) {
                return Ok(literal);
            }
            let first = literal.span;
            let kind = LiteralKind::Conditional(Box::new(parser.conditional(literal)?));
            Ok(Literal { sign: Sign::Positive, kind, span: parser.since(first) })
        })
    }

    pub fn literal(&mut self, position: Position) -> Parsed<Literal> {
        let first = self.token.span;
        let sign = match (self.eat("not"), self.eat("not")) {
            (false, _) => Sign::Positive,
            (true, false) => Sign::Not,
            (true, true) => Sign::NotNot,
        };
        let kind = self.unsigned(position)?;
        Ok(Literal { sign, kind, span: self.since(first) })
    }

    fn unsigned(&mut self, position: Position) -> Parsed<LiteralKind> {
        match self.token.text {
            "#true" | "#false" => return Ok(LiteralKind::Boolean(self.advance().text == "#true")),
            "&" => {
                return Err(unsupported("theory atoms are", self.token.span.to(self.peek().span)));
            }
            _ if self.at_aggregate() => return self.aggregate(None, position),
            _ if !self.at_term() => return Err(self.unexpected("an atom or a comparison")),
            _ => {}
        }
        let first = self.term()?;
        if self.at_aggregate() {
            return self.aggregate(Some((Comparison::GreaterOrEqual, first)), position);
        }
        let mut links = Vec::new();
        while let Kind::Compare(comparison) = self.token.kind {
            if self.at("=") && self.peek().text == "<" {
                return Err(self.unexpected("a comparison"));
            }
            self.advance();
            if links.is_empty() && self.at_aggregate() {
                return self.aggregate(Some((comparison.mirrored(), first)), position);
            }
            links.push((comparison, self.term()?));
        }
        if links.is_empty() && self.at("is") {
            return Err(self
                .unexpected("a comparison")
                .hint("write `=` to give a variable a value"));
        }
        // The error for these foreign words has a hint, which the error for a bad atom would lack.
        let is_foreign = matches!(&self.text[first.span.range()], "NOT" | "Not") || self.at("mod");
        if links.is_empty() && is_foreign {
            return Err(self.unexpected("a comparison"));
        }
        Ok(match links.is_empty() {
            true => LiteralKind::Atom(into_atom(first)?),
            false => LiteralKind::Chain(first, links),
        })
    }

    fn at_term(&self) -> bool {
        match self.token.kind {
            Kind::Name | Kind::Variable | Kind::Anonymous | Kind::Number | Kind::String => true,
            _ => matches!(
                self.token.text,
                "(" | "|" | "-" | "~" | "@" | "#inf" | "#infimum" | "#sup" | "#supremum" | "#null"
            ),
        }
    }

    fn at_connective(&self) -> bool {
        self.in_sentence && (self.at("and") || self.at("or"))
    }

    fn at_aggregate(&self) -> bool {
        self.at("{") || function_named(self.token.text).is_some()
    }

    fn aggregate(
        &mut self,
        left: Option<(Comparison, Term)>,
        position: Position,
    ) -> Parsed<LiteralKind> {
        if position == Position::Inside {
            return Err(Problem::error(
                "an aggregate cannot stand inside another",
                self.token.span,
            )
            .hint("give the inner one a rule of its own"));
        }
        let function = function_named(self.token.text).inspect(|_| _ = self.advance());
        self.expect("{")?;
        let element = |parser: &mut Self| parser.element(function.is_none(), position);
        let elements = if self.at("}") { Vec::new() } else { self.separated(&[";"], element)? };
        self.expect("}")?;
        let mut guards = Vec::from_iter(left);
        if let Kind::Compare(comparison) = self.token.kind {
            self.advance();
            guards.push((comparison, self.term()?));
        } else if self.at_term() && !self.at_connective() {
            guards.push((Comparison::LessOrEqual, self.term()?));
        }
        Ok(LiteralKind::Aggregate(Aggregate {
            function: function.unwrap_or(Function::Cardinality),
            is_set: function.is_none(),
            elements,
            guards,
        }))
    }

    /// Reads `literal : condition` in a set, `tuple : literal : condition` in a head, and otherwise `tuple :
    /// condition`.
    fn element(&mut self, is_set: bool, position: Position) -> Parsed<Element> {
        let tuple =
            if is_set || self.at(":") { Vec::new() } else { self.separated(&[","], Self::term)? };
        if !is_set && position == Position::Body {
            return Ok(Element { tuple, literal: None, condition: self.condition()? });
        }
        if !is_set {
            self.expect(":")?;
        }
        let literal = self.literal(Position::Inside)?;
        Ok(Element { tuple, ..self.conditional(literal)? })
    }

    pub fn conditional(&mut self, literal: Literal) -> Parsed<Element> {
        Ok(Element { tuple: Vec::new(), literal: Some(literal), condition: self.condition()? })
    }

    /// Reads a condition `: literal, literal, ...`, which may be empty or missing.
    pub fn condition(&mut self) -> Parsed<Vec<Literal>> {
        if !self.eat(":") || matches!(self.token.text, ";" | "}" | "." | ":-") {
            return Ok(Vec::new());
        }
        let separators: &[&str] = if self.in_sentence { &[",", "and"] } else { &[","] };
        self.separated(separators, |parser| parser.literal(Position::Inside))
    }
}

fn function_named(text: &str) -> Option<Function> {
    Some(match text {
        "#count" => Function::Count,
        "#sum" => Function::Sum,
        "#sum+" => Function::SumPlus,
        "#min" => Function::Min,
        "#max" => Function::Max,
        "#avg" => Function::Average,
        _ => return None,
    })
}

/// Atoms are read as terms, because only what follows tells `f(X)` from `f(X) < Y`.
fn into_atom(term: Term) -> Parsed<Atom> {
    let span = term.span;
    let refusal = || Problem::error("syntax error: expected an atom", span);
    match term.kind {
        TermKind::Function(name, args) if !name.is_empty() => {
            Ok(Atom { name, pool: vec![args], span })
        }
        TermKind::Unary(Unary::Minus, operand) => {
            let atom = into_atom(*operand)?;
            Ok(Atom { name: opposite_name(&atom.name), span, ..atom })
        }
        TermKind::Pool(terms) => {
            let mut atoms = terms.into_iter().map(into_atom);
            let mut atom = atoms.next().ok_or_else(refusal)??;
            for other in atoms {
                let other = other?;
                if other.name != atom.name {
                    return Err(refusal().label("a pool cannot mix predicates"));
                }
                atom.pool.extend(other.pool);
            }
            Ok(atom)
        }
        TermKind::Variable(_) => Err(refusal()
            .label("this is a variable")
            .hint("the name of a predicate starts with a lower-case letter")),
        kind => {
            let problem = refusal().label("this is a term, and no comparison follows it");
            Err(match kind {
                TermKind::Unary(Unary::Complement, _) => problem.hint(hints::NEGATION),
                TermKind::Binary(Binary::And, _) => problem.hint(hints::CONJUNCTION),
                TermKind::Call(..) => {
                    problem.hint("a test gives `true` or `false`, so write `= true` after it")
                }
                _ => problem,
            })
        }
    }
}
