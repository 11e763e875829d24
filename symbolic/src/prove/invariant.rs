//! This module writes the Horn solver's model as Prolog clauses for people to read.

use foldhash::HashMap;
use indexmap::IndexSet;
use tertium_core::with_stack;

use super::horn::{INTEGER, Script};
use super::print::letter;
use super::program::Program;
use super::spacer::expanded;
use super::term::{Name, Term};
use crate::smt::Sexp;

/// A clause is cut off after about this many parts.
const MAX_PARTS: usize = 10_000;

struct Writer<'a> {
    script: &'a Script,
    variables: IndexSet<String>,
    parts: usize,
}

/// The result has a clause for each predicate, which holds of at least all its answers.
pub fn clauses(definitions: &[Sexp], script: &Script, program: &Program) -> Vec<String> {
    let clause = |definition: &Sexp| {
        let [_, name, parameters, _, body] = definition.items() else { return None };
        let pred = *script.predicates.get(name.word()?)?;
        let variables = parameters
            .items()
            .iter()
            .filter_map(|parameter| Some(parameter.items().first()?.to_string()))
            .collect();
        let mut writer = Writer { script, variables, parts: 0 };
        let args = Vec::from_iter((0..writer.variables.len()).map(letter));
        let head = applied(&Name::Atom(program.signature(pred).0.into()), &args);
        Some((
            pred,
            format!(
                "{head} :- {}.",
                writer.formula(&expanded(body, &mut HashMap::default()), true, 1100)
            ),
        ))
    };
    let mut clauses = Vec::from_iter(definitions.iter().filter_map(clause));
    clauses.sort();
    clauses.into_iter().map(|(_, text)| text).collect()
}

fn applied(name: &Name, args: &[String]) -> String {
    match (name, args) {
        (Name::Cons, [head, tail]) => format!("[{head}|{tail}]"),
        (_, []) => Term::node(name.clone(), Vec::new()).to_string(),
        _ => format!("{}({})", applied(name, &[]), args.join(",")),
    }
}

fn bracketed(text: String, priority: u16, most: u16) -> String {
    if priority > most { format!("({text})") } else { text }
}

impl Writer<'_> {
    /// This writes a formula, or its negation if `holds` is false, with brackets if its priority is
    /// above `most`.
    fn formula(&mut self, sexp: &Sexp, holds: bool, most: u16) -> String {
        self.parts += 1;
        let sign = |yes: &'static str, no: &'static str| if holds { yes } else { no };
        with_stack(|| match (sexp.application(), sexp.items()) {
            _ if self.parts > MAX_PARTS => "...".into(),
            (Some((truth @ ("true" | "false"), [])), _) => ((truth == "true") == holds).to_string(),
            (Some(("not", [inner])), _) => self.formula(inner, !holds, most),
            (Some(("!" | "and" | "or", [inner]) | ("!", [inner, ..])), _) => {
                self.formula(inner, holds, most)
            }
            (Some(("exists", [_, inner])), _) if holds => self.formula(inner, holds, most),
            (Some(("exists", [_, inner])), _) => format!("\\+ {}", self.formula(inner, true, 900)),
            (Some((name @ ("and" | "or"), parts)), _) => {
                let (mark, priority) =
                    if (name == "and") == holds { (", ", 1000) } else { (" ; ", 1100) };
                let inner = if priority == 1100 { 999 } else { priority };
                bracketed(
                    Vec::from_iter(parts.iter().map(|part| self.formula(part, holds, inner)))
                        .join(mark),
                    priority,
                    most,
                )
            }
            (Some((name @ ("=" | "<=" | ">=" | "<" | ">"), [a, b])), _) => {
                let is_arithmetic = |side: &Sexp| {
                    side.integer().is_some()
                        || matches!(side.application(), Some(("+" | "-" | "*" | "mod" | "div", _)))
                };
                let mark = match name {
                    "=" if is_arithmetic(a) || is_arithmetic(b) => sign("#=", "#\\="),
                    "=" => sign("=", "\\="),
                    "<=" => sign("#=<", "#>"),
                    ">=" => sign("#>=", "#<"),
                    "<" => sign("#<", "#>="),
                    _ => sign("#>", "#=<"),
                };
                format!("{} {mark} {}", self.term(a, 699), self.term(b, 699))
            }
            (None, [tester, subject])
                if let [_, _, name] = tester.items()
                    && let Some((name, _)) = name.application() =>
            {
                match self.script.constructors.get(name) {
                    Some((name, arity)) => format!(
                        "{} {} {}",
                        self.term(subject, 699),
                        sign("=", "\\="),
                        applied(name, &vec!["_".into(); *arity])
                    ),
                    None => format!("{}integer({})", sign("", "\\+ "), self.term(subject, 999)),
                }
            }
            _ => format!("{}{}", sign("", "\\+ "), self.term(sexp, 900)),
        })
    }

    fn term(&mut self, sexp: &Sexp, most: u16) -> String {
        self.parts += 1;
        let Some((name, args)) = sexp.application() else {
            return format!("({})", self.formula(&Sexp::list(sexp.items().to_vec()), true, 1200));
        };
        with_stack(|| match (name, args) {
            _ if self.parts > MAX_PARTS => "...".into(),
            _ if let Some(n) = sexp.integer() => n.to_string(),
            (_, [inner]) if name.split('.').next() == Some(INTEGER) => self.term(inner, most),
            ("+", [first, rest @ ..]) => {
                let mut text = self.term(first, 500);
                for part in rest {
                    let part = self.term(part, 400);
                    text += &part
                        .strip_prefix('-')
                        .map_or(format!(" + {part}"), |rest| format!(" - {rest}"));
                }
                bracketed(text, 500, most)
            }
            ("*", [factor, inner]) if factor.integer() == Some((-1).into()) => {
                format!("-{}", self.term(inner, 199))
            }
            ("-", [inner]) => format!("-{}", self.term(inner, 199)),
            ("*" | "-" | "mod" | "div", [a, b]) => {
                let priority = if name == "-" { 500 } else { 400 };
                bracketed(
                    format!("{} {name} {}", self.term(a, priority), self.term(b, priority - 1)),
                    priority,
                    most,
                )
            }
            ("ite", [test, a, b]) => format!(
                "({} -> {} ; {})",
                self.formula(test, true, 1000),
                self.term(a, 999),
                self.term(b, 999)
            ),
            ("and" | "or" | "not" | "=" | "<=" | ">=" | "<" | ">", [_, ..]) if args.len() < 3 => {
                format!("({})", self.formula(sexp, true, 1200))
            }
            (_, [inner]) if let Some((_, field)) = name.split_once('.') => {
                format!("arg({field},{})", self.term(inner, 999))
            }
            _ => {
                let args = Vec::from_iter(args.iter().map(|arg| self.term(arg, 999)));
                match self.script.constructors.get(name) {
                    Some((name, _)) => applied(name, &args),
                    None if args.is_empty() => {
                        letter(self.variables.insert_full(name.to_owned()).0)
                    }
                    None => applied(&Name::Atom(name.into()), &args),
                }
            }
        })
    }
}
