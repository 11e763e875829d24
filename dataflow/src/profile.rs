//! A profile says what each rule has cost.

use std::collections::BTreeMap;
use std::time::Duration;

use tertium_core::Span;

/// A rule's profile covers all that was done for it in this process, the helpers made for it included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RuleProfile {
    pub rule: Span,
    /// This adds up the time of all threads.
    pub time: Duration,
    /// The rule gave this many rows, counting partial results and repeats.
    pub rows: u64,
    /// The relations and indexes that were made for the rule take this much memory.
    pub bytes: u64,
    /// In a single run, its operators have looked at about this many rows or pairs of rows.
    pub(crate) steps: u64,
}

#[derive(Default)]
pub(crate) struct Profile(BTreeMap<Span, RuleProfile>);

impl Profile {
    /// Work for a rule that nobody wrote is left out.
    pub fn add(&mut self, rule: Option<Span>, time: Duration, rows: u64, bytes: u64) {
        let Some(rule) = rule else { return };
        let total = self.0.entry(rule).or_insert(RuleProfile { rule, ..RuleProfile::default() });
        total.time += time;
        total.rows += rows;
        total.bytes += bytes;
    }

    pub fn absorb(&mut self, rules: Vec<RuleProfile>) {
        rules.into_iter().for_each(|it| self.add(Some(it.rule), it.time, it.rows, it.bytes));
    }

    /// Counts steps for a rule that has been added.
    pub fn add_steps(&mut self, rule: Option<Span>, steps: u64) {
        if let Some(total) = rule.and_then(|rule| self.0.get_mut(&rule)) {
            total.steps += steps;
        }
    }

    /// Lists the rules in the order of the program's text.
    pub fn rules(&self) -> Vec<RuleProfile> {
        self.0.values().copied().collect()
    }
}
