//! Later stages quote a program and point into it, but they do not know its language. So the front end records
//! here what they need of the text.

use std::sync::Arc;

use foldhash::HashMap;
use tertium_core::lexer::{Kind, Lexer, Token};
use tertium_core::program::Singleton;
use tertium_core::{Comparison, Program, Sources, Span, Value, View};

use super::ast::{Literal, LiteralKind, Rule, Term, TermKind};

/// The values of facts get a place only up to this many statements, so that a long list of facts loads fast.
const MAX_FACTS_WITH_PLACES: usize = 10_000;

/// Lists the tokens of a part of the program, each with its place in the whole text.
pub fn tokens(sources: &Sources, span: Span) -> impl Iterator<Item = Token<'_>> {
    let mut lexer = Lexer::new(sources.text(span), span.file);
    let placed = move |token: Token<'_>| Span {
        start: span.start + token.span.start,
        end: span.start + token.span.end,
        ..span
    };
    std::iter::repeat_with(move || lexer.next())
        .take_while(|token| token.kind != Kind::End)
        .map(move |token| Token { span: placed(token), ..token })
}

/// Records the comments, line breaks and runs of spaces within a statement.
pub fn gaps(program: &mut Program, sources: &Sources, statement: Span) {
    let mut end = statement.start;
    for token in tokens(sources, statement) {
        let gap = Span { start: end, end: token.span.start, ..statement };
        if !matches!(sources.text(gap), "" | " ") {
            program.gaps.push(gap);
        }
        end = token.span.end;
    }
}

/// Cuts a constraint's text at the variables `names`, and takes out its comments and line breaks.
pub fn template(text: &str, names: &[Arc<str>]) -> Vec<(String, Option<usize>)> {
    let (mut pieces, mut piece, mut end) = (Vec::new(), String::new(), 0);
    let mut lexer = Lexer::new(text, 0);
    loop {
        let token = lexer.next();
        if token.kind == Kind::End {
            pieces.push((piece, None));
            return pieces;
        }
        if std::mem::replace(&mut end, token.span.end) < token.span.start {
            piece.push(' ');
        }
        match names.iter().position(|name| **name == *token.text) {
            Some(column) => pieces.push((std::mem::take(&mut piece), Some(column))),
            None => piece += token.text,
        }
    }
}

/// Records where a fact stands, and where it writes its symbols and strings.
pub fn fact(program: &mut Program, rule: &Rule) {
    program.fact_statements.push(rule.span);
    if program.fact_statements.len() <= MAX_FACTS_WITH_PLACES {
        mentions(program, rule);
    }
}

/// Records where a rule writes its symbols and strings. A constant counts as a mention of its value.
pub fn mentions(program: &mut Program, rule: &Rule) {
    rule.each_subterm(&mut |term| {
        let value = match &term.kind {
            TermKind::Value(value) if matches!(value.view(), View::String(_)) => value.clone(),
            TermKind::Function(name, args) if args.is_empty() => {
                program.constants.get(name).cloned().unwrap_or_else(|| Value::named(name.clone()))
            }
            _ => return,
        };
        let first = program.mentions.entry(value).or_insert(term.span);
        *first = term.span.min(*first);
    });
}

/// Records the variables that stand only once in a rule, as a whole argument of a positive atom or equated
/// with one. The rule must have been lowered, so that its predicates have numbers.
pub fn singletons(program: &mut Program, rule: &Rule) {
    let mut counts: HashMap<Arc<str>, usize> = HashMap::default();
    rule.each_subterm(&mut |term| {
        if let TermKind::Variable(name) = &term.kind {
            *counts.entry(name.clone()).or_default() += 1;
        }
    });
    let conditions = |literal: &'_ Literal| match &literal.kind {
        LiteralKind::Aggregate(aggregate) => {
            aggregate.elements.iter().flat_map(|element| element.condition.clone()).collect()
        }
        _ => Vec::new(),
    };
    let inner: Vec<Literal> = rule.body.iter().flat_map(conditions).collect();
    // In `t(N, C), C = Paris`, the variable `Paris` stands for the column of `C`.
    let mut equated: HashMap<&Arc<str>, &Term> = HashMap::default();
    for literal in rule.body.iter().chain(&inner) {
        if let LiteralKind::Chain(left, links) = &literal.kind
            && let [(Comparison::Equal, right)] = &links[..]
            && let (TermKind::Variable(one), TermKind::Variable(other)) = (&left.kind, &right.kind)
        {
            equated.extend([(one, right), (other, left)]);
        }
    }
    for atom in rule.body.iter().chain(&inner).filter_map(Literal::positive_atom) {
        for args in &atom.pool {
            let Some(pred) = program.find(&atom.name, args.len()) else { continue };
            for (column, argument) in args.iter().enumerate() {
                let TermKind::Variable(own) = &argument.kind else { continue };
                let Term { kind, span } = equated.remove(own).unwrap_or(argument);
                if let TermKind::Variable(name) = kind
                    && counts[name] == 1
                    && !name.starts_with('_')
                {
                    let singleton = Singleton { name: name.clone(), span: *span, pred, column };
                    program.singletons.push(singleton);
                }
            }
        }
    }
}
