//! The plan of a single run, in the words of its program.

use serde::Serialize;
use tertium_dataflow::{RulePlan, StratumPlan};
use tertium_explain::{Citation, Citer};

use crate::program::Program;

/// This says how one stratum is computed. As JSON, it is an entry of the `plan` that `tertium check --plan` prints.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct PlannedStratum {
    /// The stratum computes these predicates.
    pub predicates: Vec<String>,
    /// The kind is `facts`, `joins`, `loop`, `circuit` or `schedule`.
    pub kind: &'static str,
    /// The stratum runs these rules.
    pub rules: Vec<PlannedRule>,
}

/// This lists the goals of one rule that bind variables, in the order in which they are joined.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct PlannedRule {
    /// The rule is written here, unless the engine has made it up.
    #[serde(flatten)]
    pub rule: Option<Citation>,
    /// There is one step for each of the goals.
    pub steps: Vec<PlannedStep>,
}

/// A step joins one goal to those before it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct PlannedStep {
    /// This says which goal is joined and how, for people to read.
    pub goal: String,
    /// The planner expects this many rows after the step.
    pub rows: u64,
}

pub(crate) fn cited(program: &Program, strata: Vec<StratumPlan>) -> Vec<PlannedStratum> {
    let citer = Citer::new(program.core());
    let rule = |RulePlan { rule, steps }| PlannedRule {
        rule: rule.map(|span| citer.cite(span)),
        steps: Vec::from_iter(
            steps.into_iter().map(|step| PlannedStep { goal: step.goal, rows: step.rows }),
        ),
    };
    let stratum = |StratumPlan { predicates, kind, rules }| PlannedStratum {
        predicates,
        kind,
        rules: rules.into_iter().map(rule).collect(),
    };
    strata.into_iter().map(stratum).collect()
}
