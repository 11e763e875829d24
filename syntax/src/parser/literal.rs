//! Atoms, comparisons and aggregates.

use super::{Parsed, Parser, not_built, unsupported};
use crate::ast::{Aggregate, Atom, Element, Literal, LiteralKind, Term, TermKind};
use crate::lexer::Kind;
use crate::rule::{Function, Sign};
use crate::value::opposite_name;
use crate::{Comparison, Problem, Unary};

impl Parser<'_> {
    pub fn atom(&mut self) -> Parsed<Atom> {
        if self.token.kind != Kind::Name && !self.at("-") {
            return Err(self.unexpected("an atom"));
        }
        into_atom(self.term()?)
    }

    /// The goals after `:-`, which may be none.
    pub fn body(&mut self) -> Parsed<Vec<Literal>> {
        if self.at(".") {
            return Ok(Vec::new());
        }
        self.separated(&[",", ";"], |parser| {
            let literal = parser.literal(true)?;
            match parser.at(":") {
                true => {
                    Err(not_built("conditional literals are", literal.span.to(parser.token.span)))
                }
                false => Ok(literal),
            }
        })
    }

    /// A literal, which can be an aggregate only outside other aggregates.
    pub fn literal(&mut self, outermost: bool) -> Parsed<Literal> {
        let first = self.token.span;
        let sign = match (self.eat("not"), self.eat("not")) {
            (false, _) => Sign::Positive,
            (true, false) => Sign::Not,
            (true, true) => Sign::NotNot,
        };
        let kind = self.unsigned(outermost)?;
        Ok(Literal { sign, kind, span: self.since(first) })
    }

    fn unsigned(&mut self, outermost: bool) -> Parsed<LiteralKind> {
        match self.token.text {
            "#true" | "#false" => return Ok(LiteralKind::Boolean(self.advance().text == "#true")),
            "&" => {
                return Err(unsupported("theory atoms are", self.token.span.to(self.peek().span)));
            }
            _ if self.at_aggregate() => return self.aggregate(None, outermost),
            _ if !self.at_term() => return Err(self.unexpected("an atom or a comparison")),
            _ => {}
        }
        let first = self.term()?;
        if self.at_aggregate() {
            return self.aggregate(Some((Comparison::GreaterOrEqual, first)), outermost);
        }
        let mut links = Vec::new();
        while let Kind::Compare(comparison) = self.token.kind {
            if self.at("=") && self.peek().text == "<" {
                return Err(self.unexpected("a comparison"));
            }
            self.advance();
            if links.is_empty() && self.at_aggregate() {
                return self.aggregate(Some((comparison.mirrored(), first)), outermost);
            }
            links.push((comparison, self.term()?));
        }
        if links.is_empty() && self.at("is") {
            return Err(self
                .unexpected("a comparison")
                .hint("write `=` to give a variable a value"));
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
                "(" | "|" | "-" | "~" | "@" | "#inf" | "#infimum" | "#sup" | "#supremum"
            ),
        }
    }

    fn at_aggregate(&self) -> bool {
        self.at("{") || function_named(self.token.text).is_some()
    }

    fn aggregate(
        &mut self,
        left: Option<(Comparison, Term)>,
        outermost: bool,
    ) -> Parsed<LiteralKind> {
        if !outermost {
            return Err(Problem::error(
                "an aggregate cannot stand inside another",
                self.token.span,
            )
            .hint("give the inner one a rule of its own"));
        }
        let Some(function) = function_named(self.token.text) else {
            return Err(not_built(
                "choice rules and cardinality constraints (`{ }`) are",
                self.token.span,
            ));
        };
        self.advance();
        self.expect("{")?;
        let elements =
            if self.at("}") { Vec::new() } else { self.separated(&[";"], Self::element)? };
        self.expect("}")?;
        let mut guards = Vec::from_iter(left);
        if let Kind::Compare(comparison) = self.token.kind {
            self.advance();
            guards.push((comparison, self.term()?));
        } else if self.at_term() {
            guards.push((Comparison::LessOrEqual, self.term()?));
        }
        Ok(LiteralKind::Aggregate(Aggregate { function, elements, guards }))
    }

    fn element(&mut self) -> Parsed<Element> {
        let tuple = if self.at(":") { Vec::new() } else { self.separated(&[","], Self::term)? };
        let condition = self.condition()?;
        if self.at(":") {
            return Err(not_built("aggregates in a head are", self.token.span));
        }
        Ok(Element { tuple, condition })
    }

    /// `: literal, literal, ...`, if there is one. It may be empty.
    fn condition(&mut self) -> Parsed<Vec<Literal>> {
        if !self.eat(":") || matches!(self.token.text, ";" | "}" | ".") {
            return Ok(Vec::new());
        }
        self.separated(&[","], |parser| parser.literal(false))
    }
}

fn function_named(text: &str) -> Option<Function> {
    Some(match text {
        "#count" => Function::Count,
        "#sum" => Function::Sum,
        "#sum+" => Function::SumPlus,
        "#min" => Function::Min,
        "#max" => Function::Max,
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
        _ => Err(refusal().label("this is a term, and no comparison follows it")),
    }
}
