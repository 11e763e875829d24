//! This module rewrites the forms of a body that are shorthand: sets and conditional literals.

use std::collections::BTreeSet;
use std::sync::Arc;

use tertium_core::rule::{Function, Sign};
use tertium_core::{Comparison, Problem, Sources, Span, Value};

use super::{Lowering, pools};
use crate::clingo::ast::{
    Aggregate, Atom, Element, Head, Literal, LiteralKind, Rule, Term, TermKind,
};

/// This is a set of variables, given by their names.
pub type Names = BTreeSet<Arc<str>>;

pub fn names_in<'a>(literals: impl IntoIterator<Item = &'a Literal>) -> Names {
    names_of(literals.into_iter().map(Literal::terms))
}

fn names_of(terms: impl IntoIterator<Item = Term>) -> Names {
    let mut names = Names::new();
    for mut term in terms {
        term.walk(&mut |part| {
            names.extend(if let TermKind::Variable(name) = &part.kind {
                Some(name.clone())
            } else {
                None
            })
        });
    }
    names
}

pub fn variables(names: &Names, span: Span) -> Vec<Term> {
    names.iter().map(|name| Term { kind: TermKind::Variable(name.clone()), span }).collect()
}

/// Lists the variables of a head that stand outside its elements.
pub fn head_names(head: &Head) -> Names {
    names_of(match head {
        Head::Atom(atom) => atom.pool.concat(),
        Head::Show(term) => vec![term.clone()],
        Head::Aggregate(aggregate) => {
            aggregate.guards.iter().map(|(_, term)| term.clone()).collect()
        }
        Head::Disjunction(elements) => elements
            .iter()
            .filter(|element| element.condition.is_empty())
            .flat_map(|element| &element.literal)
            .map(Literal::terms)
            .collect(),
        _ => Vec::new(),
    })
}

/// Makes `not #count { : condition; ... } >= 1`, which says that none of the conditions holds.
pub fn none_of(conditions: impl IntoIterator<Item = Vec<Literal>>, span: Span) -> Literal {
    let elements = conditions
        .into_iter()
        .map(|condition| Element { tuple: Vec::new(), literal: None, condition })
        .collect();
    let guards = vec![(Comparison::GreaterOrEqual, Term::int(1, span))];
    Literal {
        sign: Sign::Not,
        kind: LiteralKind::Aggregate(Aggregate {
            function: Function::Cardinality,
            is_set: false,
            elements,
            guards,
        }),
        span,
    }
}

/// Extends the condition by the goal that an operation of the literal has no value, if the literal has an operation.
pub fn undefined_under(literal: &Literal, condition: &[Literal]) -> Option<Vec<Literal>> {
    let mut terms = literal.terms();
    terms.walk(&mut |term| {
        if matches!(term.kind, TermKind::Anonymous) {
            *term = Term::int(0, term.span);
        }
    });
    let undefined = terms.computes().then_some(Literal {
        sign: Sign::Positive,
        kind: LiteralKind::Undefined(terms),
        span: literal.span,
    })?;
    Some([condition, &[undefined]].concat())
}

/// Gives the copies of a set's element that count separately. clingo counts an atom once, but a comparison or
/// `#true` once for each copy that the pools of its condition make.
fn counted_copies(element: &Element) -> Option<Vec<Element>> {
    match element.literal {
        Some(Literal { kind: LiteralKind::Atom(_), .. }) => Some(vec![element.clone()]),
        _ => pools::element_with_whole_chains(element),
    }
}

/// Gives the element other names for its local variables, so that it can move into a body that has such names too.
pub fn renamed(mut element: Element, globals: &Names, suffix: &str) -> Element {
    let mut rename = |term: &mut Term| {
        term.walk(&mut |part| match &mut part.kind {
            TermKind::Variable(name) if !globals.contains(name) => {
                *name = format!("{name}{suffix}").into()
            }
            _ => {}
        });
    };
    element.tuple.iter_mut().for_each(&mut rename);
    element
        .literal
        .iter_mut()
        .chain(&mut element.condition)
        .for_each(|literal| literal.each_term(&mut rename));
    element
}

/// A helper rule for a conditional literal may need these goals of the body to bind the global variables.
struct Context {
    /// These are the atoms and the comparisons.
    plain: Vec<Literal>,
    /// These are the aggregates that may assign a variable, with their local variables renamed.
    assignments: Vec<Literal>,
}

impl Lowering {
    /// Rewrites the rule as rules whose heads are single atoms, and whose aggregates all have tuples.
    pub(super) fn expand(
        &mut self,
        mut rule: Rule,
        sources: &Sources,
    ) -> Result<Vec<Rule>, Problem> {
        let is_shorthand = |literal: &Literal| {
            matches!(literal.kind, LiteralKind::Conditional(_) | LiteralKind::Aggregate(_))
        };
        if !rule.body.iter().any(is_shorthand)
            && !matches!(rule.head, Head::Aggregate(_) | Head::Disjunction(_))
        {
            return Ok(vec![rule]);
        }
        let globals = &head_names(&rule.head) | &names_in(&rule.body);
        let plain = rule.body.iter().filter(|literal| !is_shorthand(literal)).cloned().collect();
        let context = Context { plain, assignments: self.assignments(&rule.body, &globals)? };
        for literal in std::mem::take(&mut rule.body) {
            match literal.kind {
                LiteralKind::Conditional(element) => {
                    for element in
                        pools::element(&element).ok_or_else(|| pools::too_many(rule.span))?
                    {
                        rule.body.extend(self.conditional(
                            element,
                            &globals,
                            &context,
                            literal.span,
                            sources,
                        )?);
                    }
                }
                LiteralKind::Aggregate(aggregate) => {
                    rule.body.push(Literal {
                        kind: LiteralKind::Aggregate(self.with_tuples(aggregate, literal.span)?),
                        ..literal
                    });
                }
                _ => rule.body.push(literal),
            }
        }
        self.expand_head(rule, &globals)
    }

    /// Gives the aggregates of a body that may assign, if the body has a conditional literal that could need them.
    fn assignments(&mut self, body: &[Literal], globals: &Names) -> Result<Vec<Literal>, Problem> {
        let mut assignments = Vec::new();
        if !body.iter().any(|literal| matches!(literal.kind, LiteralKind::Conditional(_))) {
            return Ok(assignments);
        }
        for literal in body.iter().filter(|literal| literal.sign == Sign::Positive) {
            if let LiteralKind::Aggregate(aggregate) = &literal.kind
                && aggregate.guards.iter().any(|(comparison, term)| {
                    *comparison == Comparison::Equal && term.first_variable().is_some()
                })
            {
                let elements = aggregate.elements.iter().cloned();
                let elements =
                    elements.map(|element| renamed(element, globals, "#inner")).collect();
                let copy =
                    self.with_tuples(Aggregate { elements, ..aggregate.clone() }, literal.span)?;
                assignments.push(Literal { kind: LiteralKind::Aggregate(copy), ..*literal });
            }
        }
        Ok(assignments)
    }

    pub(super) fn made_up_name(&mut self, prefix: &str) -> Arc<str> {
        self.made_up += 1;
        format!("#{prefix}{}", self.made_up).into()
    }

    /// Gives each interval of the literal a variable, and each `_` if it is a positive atom, so that a copy
    /// of the literal means the same instance. The goals that bind the intervals' variables are returned.
    pub(super) fn name_instances(&mut self, literal: &mut Literal) -> Vec<Literal> {
        let (mut bindings, is_positive) = (Vec::new(), literal.positive_atom().is_some());
        literal.each_term(&mut |term| {
            term.walk(&mut |part| {
                if matches!(part.kind, TermKind::Interval(_))
                    || (is_positive && matches!(part.kind, TermKind::Anonymous))
                {
                    let variable =
                        Term { kind: TermKind::Variable(self.made_up_name("")), span: part.span };
                    let written = std::mem::replace(part, variable.clone());
                    bindings.extend(
                        written
                            .is_plural()
                            .then(|| Literal::compare(variable, Comparison::Equal, written)),
                    );
                }
            });
        });
        bindings
    }

    /// Multiplies out the elements, so that each has a literal without pools and intervals.
    pub(super) fn single_literals(
        &mut self,
        elements: Vec<Element>,
        span: Span,
    ) -> Result<Vec<Element>, Problem> {
        let copies = |element: &Element| {
            let Some(literal) = &element.literal else { return Some(vec![element.clone()]) };
            Some(
                pools::literal_with_whole_chains(literal)?
                    .into_iter()
                    .map(|copy| Element { literal: Some(copy), ..element.clone() })
                    .collect(),
            )
        };
        let mut elements = pools::union(&elements, copies).ok_or_else(|| pools::too_many(span))?;
        for Element { literal, condition, .. } in &mut elements {
            condition.extend(
                literal
                    .iter_mut()
                    .flat_map(|literal| self.name_instances(literal))
                    .collect::<Vec<_>>(),
            );
        }
        Ok(elements)
    }

    /// Moves each element's literal into its condition. In a set, what tells the literals apart is the tuple.
    pub(super) fn with_tuples(
        &mut self,
        aggregate: Aggregate,
        span: Span,
    ) -> Result<Aggregate, Problem> {
        let mut kinds: Vec<Option<(Sign, Arc<str>, usize)>> = Vec::new();
        let mut elements = self.single_literals(aggregate.elements, span)?;
        if aggregate.is_set {
            elements =
                pools::union(&elements, counted_copies).ok_or_else(|| pools::too_many(span))?;
        }
        let mut numbers = Vec::new();
        for element in &mut elements {
            let Some(literal) = element.literal.take() else { continue };
            if aggregate.is_set {
                let (kind, tuple) = match &literal.kind {
                    LiteralKind::Atom(atom) => (
                        Some((literal.sign, atom.name.clone(), atom.pool[0].len())),
                        atom.pool[0].clone(),
                    ),
                    _ => (None, variables(&names_in([&literal]), span)),
                };
                numbers.push(
                    kinds
                        .iter()
                        .position(|known| known.is_some() && *known == kind)
                        .unwrap_or_else(|| {
                            kinds.push(kind);
                            kinds.len() - 1
                        }),
                );
                element.tuple = tuple;
                let blank = |term: &mut Term| {
                    if matches!(term.kind, TermKind::Anonymous) {
                        term.kind = TermKind::Value(Value::named("#any".into()));
                    }
                };
                element.tuple.iter_mut().for_each(|term| term.walk(&mut { blank }));
            }
            element.condition.push(literal);
        }
        for (element, number) in elements.iter_mut().zip(numbers).filter(|_| kinds.len() > 1) {
            element.tuple.push(Term::int(number as i64, span));
        }
        Ok(Aggregate { is_set: false, elements, ..aggregate })
    }

    /// `literal : condition` holds unless some instance of the condition holds while the literal does not.
    fn conditional(
        &mut self,
        element: Element,
        globals: &Names,
        context: &Context,
        span: Span,
        sources: &Sources,
    ) -> Result<Vec<Literal>, Problem> {
        let Element { literal: Some(mut literal), condition, .. } = element else {
            return Ok(Vec::new());
        };
        let (own, given, terms) =
            (names_in([&literal]), globals | &names_in(&condition), literal.terms());
        let is_pooled = matches!(&literal.kind, LiteralKind::Atom(atom) if atom.pool.len() > 1);
        let has_blank = literal.positive_atom().is_some()
            && terms.has(|kind| matches!(kind, TermKind::Anonymous));
        if is_pooled || has_blank || terms.is_plural() || !own.is_subset(&given) {
            let with_plain = [&condition[..], &context.plain].concat();
            let with_assignments = [&with_plain[..], &context.assignments].concat();
            let domains: [&[Literal]; 4] = [&[], &condition, &with_plain, &with_assignments];
            literal = self.some_instance(literal, &(&own & &given), &domains, sources)?;
        }
        let (undefined, violated) = (
            undefined_under(&literal, &condition),
            [&condition[..], &[literal.negated()]].concat(),
        );
        let Some(atom) = literal.positive_atom() else {
            return Ok(vec![none_of([violated].into_iter().chain(undefined), span)]);
        };
        let elements =
            vec![Element { tuple: atom.pool[0].clone(), literal: None, condition: violated }];
        let all = Aggregate {
            function: Function::All,
            is_set: false,
            elements,
            guards: vec![(Comparison::LessOrEqual, Term::int(0, span))],
        };
        let all = Literal { sign: Sign::Positive, kind: LiteralKind::Aggregate(all), span };
        Ok([all].into_iter().chain(undefined.map(|condition| none_of([condition], span))).collect())
    }

    /// A literal that stands for several holds if one of them does. That takes a helper over the `shared`
    /// variables, whose rule has the first of the `domains` that makes it safe.
    fn some_instance(
        &mut self,
        literal: Literal,
        shared: &Names,
        domains: &[&[Literal]],
        sources: &Sources,
    ) -> Result<Literal, Problem> {
        let span = literal.span;
        let helper =
            Atom { name: self.made_up_name("some"), pool: vec![variables(shared, span)], span };
        let mut outcome = Ok(());
        for domain in domains {
            let body = [domain, std::slice::from_ref(&literal)].concat();
            outcome = self.plain(&Rule { head: Head::Atom(helper.clone()), body, span }, sources);
            if outcome.is_ok() {
                break;
            }
        }
        outcome.map(|()| Literal { sign: Sign::Positive, kind: LiteralKind::Atom(helper), span })
    }
}
