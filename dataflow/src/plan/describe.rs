//! A plan in the words of its program.

use tertium_core::rule::Pred;
use tertium_core::{Program, Span};

use super::value::{Joined, Method, Output, Plan, PlannedStratum, RuleOrder};
use crate::rewrite::Side;

/// This says how one stratum is computed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StratumPlan {
    /// The stratum computes these predicates. One that the engine has added is called `helper`.
    pub predicates: Vec<String>,
    /// The kind is `facts`, `joins`, `loop`, `circuit` or `schedule`.
    pub kind: &'static str,
    pub rules: Vec<RulePlan>,
}

/// This lists the goals of one rule that bind variables, in the order in which they are joined.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RulePlan {
    /// A rule that the engine has made up has no place.
    pub rule: Option<Span>,
    pub steps: Vec<JoinStep>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JoinStep {
    pub goal: String,
    /// The planner expects this many rows once the goal is joined.
    pub rows: u64,
}

impl Plan {
    /// Describes the strata in the order in which they are computed.
    pub fn describe(&self, program: &Program) -> Vec<StratumPlan> {
        self.strata.iter().map(|stratum| describe_stratum(stratum, program)).collect()
    }
}

fn name(named: Option<Pred>, program: &Program) -> String {
    let named = named.map(|pred| &program[pred]).filter(|predicate| !predicate.is_helper());
    named.map_or_else(|| "helper".to_owned(), |predicate| predicate.signature())
}

fn describe_stratum(stratum: &PlannedStratum, program: &Program) -> StratumPlan {
    let side = |output: &Output| match (stratum.method, output.relation.1) {
        (Method::Joins | Method::Loop, Side::Lower) => " (true atoms)",
        _ => "",
    };
    let mut predicates: Vec<String> =
        stratum.outputs.iter().map(|output| name(output.named, program) + side(output)).collect();
    predicates.dedup();
    let kind = match stratum.method {
        Method::Facts => "facts",
        Method::Joins => "joins",
        Method::Loop => "loop",
        Method::Circuit => "circuit",
        Method::Schedule => "schedule",
    };
    StratumPlan {
        predicates,
        kind,
        rules: stratum.rules.iter().map(|rule| describe_rule(rule, program)).collect(),
    }
}

fn describe_rule(order: &RuleOrder, program: &Program) -> RulePlan {
    let on = |known: usize| match known {
        0 => String::new(),
        1 => " on 1 variable".to_owned(),
        _ => format!(" on {known} variables"),
    };
    let step = |(joined, rows): &(Joined, f64)| {
        let goal = match *joined {
            Joined::Atom { named, by_intersection: true, .. } => {
                format!("intersect {}", name(named, program))
            }
            Joined::Atom { named, known, by_range: true, .. } => {
                format!("search {} by range{}", name(named, program), on(known))
            }
            Joined::Atom { named, known: 0, .. } => format!("scan {}", name(named, program)),
            Joined::Atom { named, known, .. } => {
                format!("join {}{}", name(named, program), on(known))
            }
            Joined::Interval => "count through an interval".to_owned(),
            Joined::Aggregate => "aggregate".to_owned(),
            Joined::Procedure(description) => description.to_owned(),
        };
        JoinStep { goal, rows: rows.ceil() as u64 }
    };
    RulePlan { rule: order.rule, steps: order.goals.iter().map(step).collect() }
}
