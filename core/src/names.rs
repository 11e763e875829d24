//! This module reports predicates that are not what the user thinks, because they are unknown or never get any
//! facts.

use std::sync::Arc;

use crate::diagnostic::Diagnostic;
use crate::program::{Predicate, Program};
use crate::rule::Pred;
use crate::source::{MAX_REPORTED, Problem};

impl Program {
    /// Finds the predicate that a fact or a query from outside the program is about.
    pub fn resolve(&self, name: &Arc<str>, arity: usize) -> Result<Pred, Diagnostic> {
        self.find(name, arity)
            .filter(|&pred| !self[pred].is_helper())
            .ok_or_else(|| self.unknown(name, Some(arity)))
    }

    /// Makes the error for a predicate that the program does not mention.
    pub fn unknown(&self, name: &str, arity: Option<usize>) -> Diagnostic {
        let signature = arity.map_or(name.to_owned(), |arity| format!("{name}/{arity}"));
        let error = Diagnostic::error(format!("the program has no predicate `{signature}`"));
        match nearest(name, arity, self.visible().map(|(_, predicate)| predicate)) {
            Some(hint) => error.with_hint(hint),
            None => error.with_hint(
                "a predicate that no rule mentions can be declared with `#defined name/arity.`",
            ),
        }
    }

    /// Warns of the predicates that are used, but neither defined nor `loaded`. Where facts may yet come
    /// from a `stream`, that is normal, and only what looks like a slip is reported.
    pub fn undefined(&self, loaded: impl Fn(Pred) -> bool, stream: bool) -> Vec<Diagnostic> {
        let is_known = |&(pred, predicate): &(Pred, &Predicate)| {
            predicate.is_defined || predicate.is_declared() || loaded(pred)
        };
        let (known, unknown): (Vec<_>, Vec<_>) = self.visible().partition(is_known);
        let warning = |(_, predicate): (Pred, &Predicate)| {
            let (signature, known) =
                (predicate.signature(), known.iter().map(|&(_, predicate)| predicate));
            let hint = nearest(&predicate.name, Some(predicate.arity), known).or_else(|| {
                (!stream).then(|| format!("load it with `-F` or `-f`, or write `#defined {signature}.` if it may be empty"))
            })?;
            let message = format!("predicate `{signature}` is never defined or loaded");
            let label = if stream { "it has no atoms yet" } else { "it has no atoms" };
            Some(
                self.sources
                    .locate(Problem::warning(message, predicate.used_at?).label(label).hint(hint)),
            )
        };
        let unloaded = if stream { Vec::new() } else { self.unloaded_tables(&loaded) };
        unknown.into_iter().filter_map(warning).chain(unloaded).take(MAX_REPORTED).collect()
    }

    /// Warns of each table that `#input` declares and the program uses, but that got no facts from anywhere.
    fn unloaded_tables(&self, loaded: impl Fn(Pred) -> bool) -> Vec<Diagnostic> {
        let warning = |(pred, predicate): (Pred, &Predicate)| {
            let is_used = predicate.used_at.is_some() || predicate.is_shown;
            let is_empty = predicate.fact_count == 0 && !loaded(pred);
            let span =
                predicate.input_at.filter(|_| is_used && is_empty && !predicate.may_be_empty)?;
            let signature = predicate.signature();
            let message = format!("table `{signature}` is declared, but never loaded");
            let problem = Problem::warning(message, span).label("it has no rows").hint(format!(
                "load it with `-F` or `-f`, or write `#defined {signature}.` if it may be missing"
            ));
            Some(self.sources.locate(problem).about_missing_table())
        };
        self.visible().filter_map(warning).collect()
    }
}

/// Gives a hint that names the predicate which was most likely meant, if any is close.
fn nearest<'a>(
    name: &str,
    arity: Option<usize>,
    known: impl Iterator<Item = &'a Predicate>,
) -> Option<String> {
    let distance =
        |other: &Predicate| strsim::osa_distance(&name.to_lowercase(), &other.name.to_lowercase());
    let is_opposite = |other: &Predicate| other.name.starts_with('-') != name.starts_with('-');
    let close = known
        .map(|other| (distance(other), other))
        .filter(|&(distance, other)| distance <= name.len() / 3 && !is_opposite(other));
    let (_, best) =
        close.min_by_key(|&(distance, other)| (distance, arity != Some(other.arity)))?;
    Some(match arity {
        Some(arity) if *best.name == *name => {
            format!(
                "did you mean `{}`? It takes {}, not {arity}",
                best.signature(),
                arguments(best.arity)
            )
        }
        _ => format!("did you mean `{}`?", best.signature()),
    })
}

fn arguments(count: usize) -> String {
    format!("{count} argument{}", if count == 1 { "" } else { "s" })
}
