//! Pools are multiplied out: a rule with one stands for a rule for each of its terms. So does an
//! aggregate's element. A negated chain of comparisons is a disjunction, and goes the same way.

use tertium_core::rule::Sign;
use tertium_core::{Comparison, Problem, Span, Value};

use crate::clingo::ast::{
    Aggregate, Atom, Element, Head, Literal, LiteralKind, Rule, Term, TermKind,
};

/// The pools of one rule may stand for at most this many rules or elements.
const MAX_COPIES: usize = 100_000;

/// These are the copies that pools make of something, or `None` if there are too many.
type Copies<T> = Option<Vec<T>>;

pub fn unpool(rule: &Rule) -> Result<Vec<Rule>, Problem> {
    let heads = match &rule.head {
        Head::Atom(head) => atom(head).map(|atoms| atoms.into_iter().map(Head::Atom).collect()),
        Head::Guess(head) => atom(head).map(|atoms| atoms.into_iter().map(Head::Guess).collect()),
        Head::Show(shown) => term(shown).map(|terms| terms.into_iter().map(Head::Show).collect()),
        head => Some(vec![head.clone()]),
    };
    pairs(heads, product(&rule.body, literal), |head, body| Rule { head, body, span: rule.span })
        .ok_or_else(|| too_many(rule.span))
}

pub fn too_many(span: Span) -> Problem {
    Problem::error("the pools of this rule stand for too many rules", span)
        .label(format!("the limit is {MAX_COPIES}"))
        .hint("list the values as facts, and use a variable")
}

/// Lists every way to pick one copy of each item.
pub fn product<T, U: Clone>(items: &[T], copies: impl Fn(&T) -> Copies<U>) -> Copies<Vec<U>> {
    let all: Vec<Vec<U>> = items.iter().map(copies).collect::<Option<_>>()?;
    all.iter().try_fold(1, |count, copies| {
        Some(count * copies.len()).filter(|&count| count <= MAX_COPIES)
    })?;
    let mut lists = vec![Vec::new()];
    for copies in all {
        if let [only] = &copies[..] {
            lists.iter_mut().for_each(|list| list.push(only.clone()));
        } else {
            lists = pairs(Some(lists), Some(copies), |mut list, copy| {
                list.push(copy);
                list
            })?;
        }
    }
    Some(lists)
}

fn pairs<A: Clone, B: Clone, C>(a: Copies<A>, b: Copies<B>, join: impl Fn(A, B) -> C) -> Copies<C> {
    let (a, b) = (a?, b?);
    let all = a.iter().flat_map(|a| b.iter().map(|b| join(a.clone(), b.clone())));
    (a.len() * b.len() <= MAX_COPIES).then(|| all.collect())
}

pub fn union<T, U>(items: &[T], copies: impl Fn(&T) -> Copies<U>) -> Copies<U> {
    let mut all = Vec::new();
    for item in items {
        all.extend(copies(item).filter(|copies| all.len() + copies.len() <= MAX_COPIES)?);
    }
    Some(all)
}

fn term(whole: &Term) -> Copies<Term> {
    match &whole.kind {
        TermKind::Pool(terms) => union(terms, term),
        _ if whole.find(&mut |kind| matches!(kind, TermKind::Pool(_))).is_none() => {
            Some(vec![whole.clone()])
        }
        _ => {
            let mut shell = whole.clone();
            shell.parts_mut().iter_mut().for_each(|part| part.kind = TermKind::Anonymous);
            let with_parts = |parts: Vec<Term>| {
                let mut copy = shell.clone();
                copy.parts_mut().clone_from_slice(&parts);
                copy
            };
            Some(product(whole.parts(), term)?.into_iter().map(with_parts).collect())
        }
    }
}

fn atom(atom: &Atom) -> Copies<Atom> {
    let lists = union(&atom.pool, |args| product(args, term))?;
    Some(
        lists
            .into_iter()
            .map(|args| Atom { name: atom.name.clone(), pool: vec![args], span: atom.span })
            .collect(),
    )
}

fn guard<C: Copy>((comparison, bound): &(C, Term)) -> Copies<(C, Term)> {
    Some(term(bound)?.into_iter().map(|bound| (*comparison, bound)).collect())
}

/// Gives the copies of a literal. Comparisons come out positive, so a negated chain gives one for each link.
pub fn literal(whole: &Literal) -> Copies<Literal> {
    let copies = literal_with_whole_chains(whole)?;
    if !matches!(whole.kind, LiteralKind::Chain(..)) {
        return Some(copies);
    }
    union(&copies, |copy| {
        let kinds = match &copy.kind {
            LiteralKind::Chain(first, links) if copy.sign == Sign::Not => {
                broken_links(first, links)
            }
            kind => vec![kind.clone()],
        };
        let positive = |kind| Literal { sign: Sign::Positive, kind, span: copy.span };
        Some(kinds.into_iter().map(positive).collect())
    })
}

/// Gives the ways in which a chain can fail. An empty interval anywhere in the chain leaves it no instance at all,
/// so each way goes on with `<= #sup >= interval` for the intervals of the other terms.
fn broken_links(first: &Term, links: &[(Comparison, Term)]) -> Vec<LiteralKind> {
    let terms: Vec<&Term> = [first].into_iter().chain(links.iter().map(|(_, term)| term)).collect();
    let mut intervals = Vec::new();
    for (index, term) in terms.iter().enumerate() {
        term.each_subterm(&mut |part| {
            intervals.extend(matches!(part.kind, TermKind::Interval(_)).then_some((index, part)));
        });
    }
    let broken = |(index, (comparison, right)): (usize, &(Comparison, Term))| {
        let mut rest = vec![(comparison.negated(), right.clone())];
        for &(_, interval) in intervals.iter().filter(|&&(at, _)| at != index && at != index + 1) {
            let top = Term { kind: TermKind::Value(Value::SUP), span: interval.span };
            rest.push((Comparison::LessOrEqual, top));
            rest.push((Comparison::GreaterOrEqual, interval.clone()));
        }
        LiteralKind::Chain(terms[index].clone(), rest)
    };
    links.iter().enumerate().map(broken).collect()
}

/// Gives the copies that a literal's pools alone stand for. A negated chain stays in one piece.
pub fn literal_with_whole_chains(literal: &Literal) -> Copies<Literal> {
    let sign = literal.sign;
    let kinds = match &literal.kind {
        LiteralKind::Atom(pooled) => atom(pooled)?.into_iter().map(LiteralKind::Atom).collect(),
        LiteralKind::Boolean(_) | LiteralKind::Undefined(_) | LiteralKind::Conditional(_) => {
            vec![literal.kind.clone()]
        }
        LiteralKind::Chain(first, links) => {
            pairs(term(first), product(links, guard), LiteralKind::Chain)?
        }
        LiteralKind::Aggregate(Aggregate { function, is_set, elements, guards }) => {
            let elements = Some(vec![union(elements, element)?]);
            pairs(elements, product(guards, guard), |elements, guards| {
                LiteralKind::Aggregate(Aggregate {
                    function: *function,
                    is_set: *is_set,
                    elements,
                    guards,
                })
            })?
        }
    };
    Some(kinds.into_iter().map(|kind| Literal { sign, kind, span: literal.span }).collect())
}

/// Gives the copies of an element's tuple and condition. Its literal stays as it is.
pub fn element(whole: &Element) -> Copies<Element> {
    element_with(whole, literal)
}

/// Does what [`element`] does, but keeps each negated chain in one piece.
pub fn element_with_whole_chains(whole: &Element) -> Copies<Element> {
    element_with(whole, literal_with_whole_chains)
}

fn element_with(whole: &Element, copies: fn(&Literal) -> Copies<Literal>) -> Copies<Element> {
    let (tuples, conditions) = (product(&whole.tuple, term), product(&whole.condition, copies));
    pairs(tuples, conditions, |tuple, condition| Element {
        tuple,
        literal: whole.literal.clone(),
        condition,
    })
}
