//! This module turns an uncertain aggregate into literals of the normal form (definition A.5).
//!
//! Each guard is expressed by thresholds. For `#count` and `#sum` a threshold says "the sum reaches
//! N", which is a special kind of node. For `#max` it says "some weight is at least N", which plain
//! rules can express, and `#min` is its mirror image.

use std::collections::BTreeMap;

use tertium_core::rule::{
    Aggregate, Atom, Element, Function, Goal, Pred, Rule, Sign, Term, Var, vars_of,
};
use tertium_core::{Binary, Callee, Comparison, Span, Type, Value};

use crate::goals::{aggregate, arithmetic, assignment, fails, holds, int, safe_part, terms, with};
use crate::normal::{Case, Literal, Member, Normal, Sum};

/// A site is an aggregate whose literals are being made.
struct Site<'a> {
    aggregate: &'a Aggregate,
    /// These are the known goals of the aggregate's rule.
    context: &'a [Goal],
    /// This holds the goal that lists the aggregate's groups, unless it has no global variables.
    groups: Vec<Goal>,
    /// These are the aggregate's node and its range, once a guard has needed them.
    sum: Option<[Pred; 2]>,
}

impl Normal {
    /// This adds goals that list the values which the aggregates could assign. Each assignment then
    /// becomes an ordinary comparison.
    pub fn list_assigned_values(
        &mut self,
        aggregates: &mut [(Aggregate, bool)],
        guard: &mut Vec<Goal>,
    ) {
        while aggregates.iter().any(|(aggregate, _)| aggregate.assigns) {
            let (context, bound) = safe_part(guard);
            let is_ready = |aggregate: &&mut Aggregate| {
                aggregate.assigns && aggregate.globals.iter().all(|&var| bound.has(var))
            };
            let Some(aggregate) =
                aggregates.iter_mut().map(|(aggregate, _)| aggregate).find(is_ready)
            else {
                return;
            };
            let value = self.name(&aggregate.guards[0].1, guard);
            guard.extend(self.values(aggregate, value, &context));
            (aggregate.assigns, aggregate.guards[0].1) = (false, Term::Var(value));
        }
    }

    fn values(&mut self, aggregate: &Aggregate, value: Var, context: &[Goal]) -> Vec<Goal> {
        let Aggregate { function, span, ref globals, .. } = *aggregate;
        let relax = |Element { tuple, condition }: &Element| Element {
            tuple: tuple.clone(),
            condition: self.relax(condition),
        };
        let elements: Vec<Element> = aggregate.elements.iter().map(relax).collect();
        if !matches!(function, Function::Min | Function::Max) {
            let ends = [self.fresh(), self.fresh()];
            let mut goals = range(function, elements, ends, span);
            // The goals pass through a rule to get their global variables, because they will be
            // asked what they bind.
            goals = Rule::new(Atom::over(Pred(0), globals.iter().copied()), goals, span).body;
            return with(&goals, [Goal::Interval(value, ends.map(Term::Var), span)]);
        }
        let pred = self.program.helper("value", globals.len() + 1);
        let atom = |value: Term| Atom { pred, args: [terms(globals), vec![value]].concat() };
        self.know(atom(Term::Value(empty(function))), context.to_vec(), span);
        for Element { tuple, condition } in
            elements.into_iter().filter(|element| !element.tuple.is_empty())
        {
            self.know(atom(tuple[0].clone()), with(context, condition), span);
        }
        vec![holds(atom(Term::Var(value)))]
    }

    /// The result has literals whose conjunction means the same as the aggregate. The goals that
    /// bind their bounds are added to `guard`.
    pub fn aggregate(
        &mut self,
        aggregate: &Aggregate,
        is_looping: bool,
        context: &[Goal],
        guard: &mut Vec<Goal>,
    ) -> Vec<Literal> {
        let Aggregate { function, sign, span, ref globals, .. } = *aggregate;
        let groups = Vec::from_iter(
            (!globals.is_empty()).then(|| self.listing("group", globals, context, span)),
        );
        let mut site = Site { aggregate, context, groups, sum: None };
        if function == Function::All && is_looping {
            return self.implications(&site, guard);
        }
        self.refuse_other_values(aggregate, context, guard);
        let mut all = Vec::new();
        for (comparison, bound) in &aggregate.guards {
            let comparison =
                if function == Function::Min { comparison.mirrored() } else { *comparison };
            let mut passes = |is_strict: bool| self.threshold(&mut site, bound, is_strict, guard);
            match comparison.without_null() {
                Comparison::GreaterOrEqual => all.push(passes(false)),
                Comparison::Greater => all.push(passes(true)),
                Comparison::LessOrEqual => all.push(passes(true).negated()),
                Comparison::Less => all.push(passes(false).negated()),
                Comparison::Equal => all.extend([passes(false), passes(true).negated()]),
                _ => {
                    let equal = vec![passes(false), passes(true).negated()];
                    all.push(self.conjunction(equal, guard, span).negated());
                }
            }
        }
        match sign {
            Sign::Positive => all,
            Sign::NotNot => all.iter().map(|literal| literal.negated().negated()).collect(),
            Sign::Not => vec![self.conjunction(all, guard, span).negated()],
        }
    }

    /// Thresholds step from one integer to the next, an equation is two of them, and the negation of one is taken to
    /// be the opposite comparison. This adds rules that raise an error for a weight or a bound of which that is untrue.
    fn refuse_other_values(&mut self, aggregate: &Aggregate, context: &[Goal], guard: &[Goal]) {
        let Aggregate { function, span, ref guards, ref elements, .. } = *aggregate;
        let is_equation = |(comparison, _): &(Comparison, Term)| {
            matches!(comparison, Comparison::Equal | Comparison::NotEqual)
        };
        let needs_integers = !function.is_extremum() || guards.iter().any(is_equation);
        let mut checks = Vec::new();
        for (_, bound) in guards {
            checks.push(("#refuse_null", bound, guard.to_vec()));
            checks.extend(needs_integers.then(|| ("#refuse_decimal", bound, guard.to_vec())));
        }
        let for_weights = match function {
            Function::Count => Some("#refuse_null"),
            _ => (needs_integers && !function.counts()).then_some("#refuse_decimal"),
        };
        for Element { tuple, condition } in elements {
            let check = for_weights.zip(tuple.first());
            checks.extend(
                check.map(|(name, weight)| (name, weight, with(context, self.relax(condition)))),
            );
        }
        checks
            .retain(|(_, term, _)| !matches!(term, Term::Value(value) if value.as_int().is_some()));
        if checks.is_empty() {
            return;
        }
        let pred = self.program.helper("check", 0);
        self.checks.push(pred);
        for (name, term, goals) in checks {
            let call = Term::Call(Callee::built_in(name), vec![term.clone()], span);
            self.know(
                Atom::over(pred, []),
                with(&goals, [Goal::Compare(Comparison::Equal, call, int(0))]),
                span,
            );
        }
    }

    /// The result is one literal that stands for the conjunction of the given ones, wherever the
    /// guard holds.
    fn conjunction(&mut self, mut literals: Vec<Literal>, guard: &[Goal], span: Span) -> Literal {
        if literals.len() == 1 {
            return literals.remove(0);
        }
        let head = vars_of(literals.iter().flat_map(|literal| &literal.atom.args));
        let atom = Atom { pred: self.node("within", head.len()), args: terms(&head) };
        self.admit(&atom, guard, span);
        let guard = self.domain(&atom);
        let case = Case { head, guess: false, instances: guard.clone(), guard, literals, span };
        self.node_mut(atom.pred).cases.push(case);
        Literal { atom, is_positive: true, supports: true }
    }

    /// The result says that the aggregate reaches the bound, or passes it if `is_strict` is true.
    /// For `#min` the direction is downwards.
    fn threshold(
        &mut self,
        site: &mut Site,
        bound: &Term,
        is_strict: bool,
        guard: &mut Vec<Goal>,
    ) -> Literal {
        let Aggregate { function, span, ref globals, .. } = *site.aggregate;
        let step = int(is_strict.into());
        let is_count = function.counts();
        let atom = if matches!(function, Function::Min | Function::Max) {
            self.extreme(site, bound, is_strict, guard)
        } else if is_count && *bound == int(1 - i64::from(is_strict)) {
            let atom = Atom { pred: self.node("some", globals.len()), args: terms(globals) };
            for element in &site.aggregate.elements {
                self.define(&Rule::new(
                    atom.clone(),
                    with(&site.groups, element.condition.clone()),
                    span,
                ));
            }
            self.mention(&atom, site.context, span);
            atom
        } else {
            let [pred, range] = site.sum.unwrap_or_else(|| self.sum(site));
            site.sum = Some([pred, range]);
            let bound = match bound {
                Term::Value(value) if value.as_int().is_some() => bound.clone(),
                _ => self.clamped(site, range, bound, guard),
            };
            let need = self.name(&arithmetic(bound, Binary::Add, step, span), guard);
            let atom = Atom { pred, args: terms(&[&globals[..], &[need]].concat()) };
            self.admit(&atom, guard, span);
            atom
        };
        Literal { atom, is_positive: true, supports: true }
    }

    /// The threshold of `#min` or `#max` is defined by `beyond(Group, Bound) :- condition, Weight
    /// >= Bound.`
    fn extreme(
        &mut self,
        site: &Site,
        bound: &Term,
        is_strict: bool,
        guard: &mut Vec<Goal>,
    ) -> Atom {
        let Aggregate { function, span, ref globals, ref elements, .. } = *site.aggregate;
        let comparison = if is_strict { Comparison::Greater } else { Comparison::GreaterOrEqual };
        let comparison = if function == Function::Min { comparison.mirrored() } else { comparison };
        let bound = self.name(bound, guard);
        let vars = [&globals[..], &[bound]].concat();
        let asked = self.listing("bound", &vars, guard, span);
        let atom = Atom { pred: self.node("beyond", vars.len()), args: terms(&vars) };
        let weights = elements
            .iter()
            .filter_map(|element| Some((element.tuple.first()?.clone(), &element.condition[..])));
        for (weight, condition) in weights.chain([(Term::Value(empty(function)), &[][..])]) {
            let body = with(
                condition,
                [asked.clone(), Goal::Compare(comparison, weight, Term::Var(bound))],
            );
            self.define(&Rule::new(atom.clone(), body, span));
        }
        self.mention(&atom, &[asked], span);
        atom
    }

    /// A bound can be any term. The result is an integer that compares with every possible sum as
    /// the bound does.
    fn clamped(&mut self, site: &Site, range: Pred, bound: &Term, guard: &mut Vec<Goal>) -> Term {
        let Aggregate { span, ref globals, .. } = *site.aggregate;
        let vars = [&globals[..], &[self.name(bound, guard)]].concat();
        let [bound, low, high, result] =
            [vars[globals.len()], self.fresh(), self.fresh(), self.fresh()].map(Term::Var);
        let ends =
            Atom { pred: range, args: [terms(globals), vec![low.clone(), high.clone()]].concat() };
        let (asked, pred) =
            (with(guard, [holds(ends)]), self.program.helper("clamp", vars.len() + 1));
        let atom = |result: Term| Atom { pred, args: [terms(&vars), vec![result]].concat() };
        let [below, above] = [(Comparison::Less, &low), (Comparison::Greater, &high)];
        let test = |comparison, end: &Term| Goal::Compare(comparison, bound.clone(), end.clone());
        let within =
            [below, above].map(|(comparison, end)| test(comparison.negated().without_null(), end));
        self.know(atom(bound.clone()), with(&asked, within), span);
        for ((comparison, end), operator) in [(below, Binary::Subtract), (above, Binary::Add)] {
            let beside = arithmetic(end.clone(), operator, int(1), span);
            self.know(atom(beside), with(&asked, [test(comparison, end)]), span);
        }
        guard.push(holds(atom(result.clone())));
        result
    }

    /// This creates the node that says "the sum reaches N", and the predicate that holds the range
    /// of the sum.
    fn sum(&mut self, site: &Site) -> [Pred; 2] {
        let Aggregate { function, span, ref globals, ref elements, .. } = *site.aggregate;
        let is_count = function.counts();
        let mut by_length: BTreeMap<usize, Vec<&Element>> = BTreeMap::new();
        for element in elements.iter().filter(|element| is_count || !element.tuple.is_empty()) {
            by_length.entry(element.tuple.len()).or_default().push(element);
        }
        let (mut members, mut listed) = (Vec::new(), Vec::new());
        for elements in by_length.into_values() {
            let tuples = self.tuples(site, &elements);
            let identity = tuples.head[globals.len()..].to_vec();
            listed
                .push(Element { tuple: terms(&identity), condition: tuples.condition().to_vec() });
            let case = Case { head: globals.clone(), ..tuples };
            if is_count {
                members.push(Member { case, weight: int(1), identity });
                continue;
            }
            members.push(self.signed(&case, &identity, true));
            members
                .extend((function == Function::Sum).then(|| self.signed(&case, &identity, false)));
        }
        let (pred, ends) = (self.node("reaches", globals.len() + 1), [self.fresh(), self.fresh()]);
        let head = Atom {
            pred: self.helper_of(pred, "range", globals.len() + 2),
            args: terms(&[&globals[..], &ends].concat()),
        };
        self.node_mut(pred).sum = Some(Sum { members, range: head.pred, span });
        self.know(head.clone(), with(&site.groups, range(function, listed, ends, span)), span);
        [pred, head.pred]
    }

    /// The result is a case whose head is a group and a tuple, and whose one literal says that the
    /// tuple is in the aggregate's set.
    fn tuples(&mut self, site: &Site, elements: &[&Element]) -> Case {
        let Aggregate { span, ref globals, .. } = *site.aggregate;
        let rule = |pred: Pred, Element { tuple, condition }: &Element| {
            let head = Atom { pred, args: [&terms(globals)[..], tuple].concat() };
            Rule::new(head, with(&site.groups, condition.clone()), span)
        };
        if let [element] = elements
            && let [goal] =
                Vec::from_iter(element.condition.iter().filter(|goal| self.is_uncertain(goal)))[..]
            && goal.atoms().all(|(_, atom)| atom.args.iter().all(Term::is_pattern))
            && goal
                .vars()
                .iter()
                .all(|var| globals.contains(var) || element.tuple.contains(&Term::Var(*var)))
        {
            return self.case(&rule(Pred(usize::MAX), element), false);
        }
        let head = [globals.clone(), self.fresh_vars(elements[0].tuple.len())].concat();
        let atom = Atom { pred: self.node("tuple", head.len()), args: terms(&head) };
        elements.iter().for_each(|element| self.define(&rule(atom.pred, element)));
        let (guard, literals) =
            (self.domain(&atom), vec![Literal { atom, is_positive: true, supports: true }]);
        Case { head, guess: false, instances: guard.clone(), guard, literals, span }
    }

    /// The result is the member for the tuples whose weights have one sign. A negative weight
    /// counts as a positive weight on the tuple's absence.
    fn signed(&mut self, tuples: &Case, identity: &[Var], is_positive: bool) -> Member {
        let (written, mut case) = (Term::Var(identity[0]), tuples.clone());
        let (comparison, end) = Type::Int.bounds().remove(is_positive.into());
        let sign = if is_positive { Comparison::Greater } else { Comparison::Less };
        let mut tests = vec![
            Goal::Compare(sign, written.clone(), int(0)),
            Goal::Compare(comparison, written.clone(), Term::Value(end)),
        ];
        let mut weight = written.clone();
        if !is_positive {
            let negated = Term::Unary(tertium_core::Unary::Minus, Box::new(written), case.span);
            weight = Term::Var(self.name(&negated, &mut tests));
            case.literals = vec![case.literals[0].negated()];
        }
        case.guard.extend(tests.clone());
        case.instances.extend(tests);
        Member { case, weight, identity: identity.to_vec() }
    }

    /// This translates a conditional literal on a positive loop. Each instance has to be *met*, by
    /// its atom or by a false condition. Unlike "no instance is violated", this requires the atoms
    /// to be founded.
    fn implications(&mut self, site: &Site, guard: &mut Vec<Goal>) -> Vec<Literal> {
        let Aggregate { span, ref globals, ref elements, .. } = *site.aggregate;
        let mut literals = Vec::new();
        for (condition, atom) in elements.iter().filter_map(Element::implication) {
            let tuple = terms(&self.fresh_vars(atom.args.len()));
            let [called, met] =
                ["called", "met"].map(|name| self.node(name, globals.len() + tuple.len()));
            let of = |pred: Pred, tuple: &[Term]| Atom {
                pred,
                args: [&terms(globals)[..], tuple].concat(),
            };
            self.define(&Rule::new(
                of(called, &atom.args),
                with(&site.groups, condition.to_vec()),
                span,
            ));
            let listed = self.domain(&of(called, &tuple));
            for goal in
                [holds(Atom { pred: atom.pred, args: tuple.clone() }), fails(of(called, &tuple))]
            {
                self.define(&Rule::new(of(met, &tuple), with(&listed, [goal]), span));
            }
            let (all, element) =
                (self.fresh(), |condition| vec![Element { tuple: tuple.clone(), condition }]);
            guard.push(assignment(all, Function::Cardinality, element(listed), span));
            let count = aggregate(
                Function::Cardinality,
                element(vec![holds(of(met, &tuple))]),
                (Comparison::GreaterOrEqual, Term::Var(all)),
                span,
            );
            let count = Aggregate { globals: globals.clone(), ..count };
            literals.extend(self.aggregate(&count, false, site.context, guard));
        }
        literals
    }
}

/// The result is the value of `#min` or `#max` when it has no tuples.
fn empty(function: Function) -> Value {
    if function == Function::Min { Value::SUP } else { Value::INF }
}

/// The result has goals that bind the least and the greatest count or sum of any subset of the
/// known `elements`.
fn range(
    function: Function,
    elements: Vec<Element>,
    [low, high]: [Var; 2],
    span: Span,
) -> Vec<Goal> {
    let negative = |Element { tuple, condition }: &Element| {
        let test = Goal::Compare(Comparison::Less, tuple.first()?.clone(), int(0));
        Some(Element { tuple: tuple.clone(), condition: with(condition, [test]) })
    };
    let least = match function {
        Function::Sum => {
            assignment(low, function, elements.iter().filter_map(negative).collect(), span)
        }
        _ => crate::goals::equal(low, int(0)),
    };
    let is_count = function.counts();
    vec![
        least,
        assignment(
            high,
            if is_count { Function::Cardinality } else { Function::SumPlus },
            elements,
            span,
        ),
    ]
}
