//! This module writes the implications that count: "all", "all but one", and the bounds of a sum
//! (definition A.6).
//!
//! The paper's rules ask for each member what the *others* add up to, which is quadratic. The
//! engine's form asks once for each weight what *all* members add up to, and lets a member block
//! its own rule if it is among them:
//!
//! ```text
//! rung(G, N)  :- #sum { W, M : counted(G, M), weight(M, W) } >= N.
//! tight(G, W) :- premise(G, Bound), rung(G, Bound - W).
//! spared(M)   :- tight(G, W), weight(M, W), not counted(G, M).
//! ```
//!
//! Blocking loses nothing. If the member is counted and the others would suffice too, the sum has
//! reached its bound, and so the premise is in conflict anyway.

use tertium_core::rule::{Atom, Element, Function, Goal, Term, Var};
use tertium_core::{Binary, Comparison, Role};

use crate::goals::{aggregate, arithmetic, fails, holds, int, terms, with};
use crate::implications::{Implications, Needs};
use crate::normal::{Case, Literal, Member, Sum};
use crate::simplify;
use crate::tally::Tally;

impl Implications {
    pub fn sum(&mut self, sum: &Sum, head: &Literal, all: &Case, needs: Needs) {
        let (group, context, [need, low, high]) = self.with_range(sum, all);
        let less = |a: Term, b: Term| arithmetic(a, Binary::Subtract, b, sum.span);
        let spare = arithmetic(less(high, need.clone()), Binary::Add, int(1), sum.span);
        for (truth, is_needed, bound) in
            [(true, needs.sufficient, less(need, low)), (false, needs.necessary, spare)]
        {
            let mut tally = Tally::new(&sum.members, truth, group.clone(), sum.span);
            if is_needed {
                self.once_reached(self.certain(head, truth), &context, &mut tally, bound.clone());
            }
            if is_needed && needs.downwards {
                self.keep_below(holds(self.certain(head, !truth)), &context, &mut tally, bound);
            }
        }
    }

    /// The case `all` lists the atoms of a sum. The result has their group, the goals that list
    /// them with their range, and the variables for the bound and for the two ends of the range.
    pub fn with_range(&mut self, sum: &Sum, all: &Case) -> (Vec<Var>, Vec<Goal>, [Term; 3]) {
        let (group, need) = all.head.split_at(all.head.len() - 1);
        let ends = [self.normal.fresh(), self.normal.fresh()];
        let context = with(&all.guard, [Goal::over(sum.range, group.iter().copied().chain(ends))]);
        (group.to_vec(), context, [need[0], ends[0], ends[1]].map(Term::Var))
    }

    /// The result is the member renamed to the tally's group, with new variables otherwise.
    fn apart(&mut self, member: &Member, group: &[Var]) -> Member {
        let mut renaming = self.normal.renaming(&member.case.head, group);
        let literal = |literal: &Literal| Literal {
            atom: Atom { pred: literal.atom.pred, args: renaming.terms(&literal.atom.args) },
            ..literal.clone()
        };
        let literals = member.case.literals.iter().map(literal).collect();
        let [guard, instances] =
            [&member.case.guard, &member.case.instances].map(|goals| renaming.goals(goals));
        Member {
            case: Case { head: group.to_vec(), guard, instances, literals, ..member.case.clone() },
            weight: renaming.terms(std::slice::from_ref(&member.weight)).remove(0),
            identity: tertium_core::rule::vars_of(&renaming.terms(&terms(&member.identity))),
        }
    }

    /// The result has an element for each member and each of the `conditions` that are given for
    /// it. If the elements are `weighted`, each tuple starts with the weight.
    pub fn elements(
        &mut self,
        tally: &Tally,
        weighted: bool,
        conditions: impl Fn(&Implications, usize, &Member) -> Vec<Vec<Goal>>,
    ) -> Vec<Element> {
        let mut elements = Vec::new();
        for (number, member) in tally.members.iter().enumerate() {
            let member = self.apart(member, &tally.group);
            let tag =
                (tally.members.len() > 1 || member.identity.is_empty()).then(|| int(number as i64));
            let mut identity = terms(&member.identity);
            identity.retain(|term| !weighted || *term != member.weight);
            let tuple: Vec<Term> = weighted
                .then(|| member.weight.clone())
                .into_iter()
                .chain(tag)
                .chain(identity)
                .collect();
            let element = |condition| Element { tuple: tuple.clone(), condition };
            elements.extend(conditions(self, number, &member).into_iter().map(element));
        }
        elements
    }

    /// The result has elements that count the members, whatever their truth values.
    pub fn instances(&mut self, tally: &Tally) -> Vec<Element> {
        self.elements(tally, false, |_, _, member| vec![member.case.condition().to_vec()])
    }

    /// The result has the atoms each of which shows that a member certainly has this truth value. A
    /// member that is counted when true has only one literal.
    fn ways(&self, member: &Member, truth: bool) -> Vec<Atom> {
        member.case.literals.iter().map(|literal| self.certain(literal, truth)).collect()
    }

    /// The result is the paper's goal that the members reach the bound, leaving out the one in
    /// `except`.
    fn reaches(&mut self, tally: &Tally, bound: Term, except: Option<(usize, &Member)>) -> Goal {
        let elements = self.elements(tally, !tally.is_count(), |this, number, member| {
            let differs = match except.filter(|&(own, _)| own == number) {
                Some(_) if member.identity.is_empty() => return Vec::new(),
                Some((_, own)) => {
                    let [ours, theirs] = [member, own].map(|member| match member.identity[..] {
                        [only] => Term::Var(only),
                        _ => Term::Function("".into(), terms(&member.identity), tally.span),
                    });
                    Some(Goal::Compare(Comparison::NotEqual, ours, theirs))
                }
                None => None,
            };
            let condition = with(member.case.condition(), differs);
            this.ways(member, tally.truth)
                .into_iter()
                .map(|way| with(&[holds(way)], condition.clone()))
                .collect()
        });
        let function = if tally.is_count() { Function::Cardinality } else { Function::Sum };
        Goal::Aggregate(aggregate(
            function,
            elements,
            (Comparison::GreaterOrEqual, bound),
            tally.span,
        ))
    }

    /// The result has the engine's goals that all members together reach the bound, where the
    /// `context` holds.
    fn rung(&mut self, tally: &mut Tally, bound: Term, context: &[Goal]) -> Vec<Goal> {
        let (width, span) = (tally.group.len() + 1, tally.span);
        let [asked, reached] = tally.ladder.unwrap_or_else(|| {
            let [asked, reached] =
                ["asked", "rung"].map(|name| self.normal.program.helper(name, width));
            self.normal.program[reached].role = Role::Certainty;
            let elements = self.elements(tally, true, |this, _, member| {
                let ways = this.ways(member, tally.truth).into_iter();
                ways.map(|way| with(&member.case.instances, [holds(way)])).collect()
            });
            let bound = Term::Var(self.normal.fresh());
            let sum = aggregate(
                Function::Sum,
                elements,
                (Comparison::GreaterOrEqual, bound.clone()),
                span,
            );
            let body = vec![holds(tally.of_group(asked, bound.clone())), Goal::Aggregate(sum)];
            self.add_linear(tally.of_group(reached, bound), body, span);
            [asked, reached]
        });
        tally.ladder = Some([asked, reached]);
        self.normal.know(tally.of_group(asked, bound.clone()), context.to_vec(), span);
        let mut goals = context.to_vec();
        let bound = Term::Var(self.normal.name(&bound, &mut goals));
        with(&goals, [holds(tally.of_group(reached, bound))])
    }

    /// This adds the rules by which `conclusion` follows once the tally reaches the bound.
    pub fn once_reached(
        &mut self,
        conclusion: Atom,
        context: &[Goal],
        tally: &mut Tally,
        bound: Term,
    ) {
        let body = with(context, [self.reaches(tally, bound.clone(), None)]);
        self.plain.extend(simplify::rule(conclusion.clone(), body, tally.span));
        let body = self.rung(tally, bound, context);
        self.add_linear(conclusion, body, tally.span);
    }

    /// Where the `premise` holds, the tally has to stay below the bound. So a member that would
    /// take it to the bound gets the opposite truth value.
    pub fn keep_below(&mut self, premise: Goal, context: &[Goal], tally: &mut Tally, bound: Term) {
        let (width, span) = (tally.group.len() + 1, tally.span);
        let rest =
            |weight: &Term| arithmetic(bound.clone(), Binary::Subtract, weight.clone(), span);
        let [weights, tight] =
            ["weight", "tight"].map(|name| self.normal.program.helper(name, width));
        self.normal.program[tight].role = Role::Certainty;
        let weight = if tally.is_count() { int(1) } else { Term::Var(self.normal.fresh()) };
        let listed = with(
            context,
            (!tally.is_count()).then(|| holds(tally.of_group(weights, weight.clone()))),
        );
        let body = with(&self.rung(tally, rest(&weight), &listed), [premise.clone()]);
        self.add_linear(tally.of_group(tight, weight), body, span);

        for (number, member) in tally.members.iter().enumerate() {
            let member = self.apart(member, &tally.group);
            let Member { case, weight, .. } = &member;
            self.normal.know(tally.of_group(weights, weight.clone()), case.instances.clone(), span);
            let others = self.reaches(tally, rest(weight), Some((number, &member)));
            let plain = [context, std::slice::from_ref(&premise), &case.guard, &[others]].concat();
            let blocks = self.ways(&member, tally.truth).into_iter().map(fails);
            let linear =
                with(&case.instances, blocks.chain([holds(tally.of_group(tight, weight.clone()))]));
            for conclusion in self.ways(&member, !tally.truth) {
                self.plain.extend(simplify::rule(conclusion.clone(), plain.clone(), case.span));
                self.add_linear(conclusion, linear.clone(), case.span);
            }
        }
    }
}
