//! Adds up what each rule has cost.

use crate::profile::Profile;

use super::Shard;

impl Shard {
    /// Returns what each rule has cost so far. A table's memory is shared out evenly among the clauses that fill it.
    pub fn profile(&self) -> Profile {
        let (mut profile, mut writers) = (Profile::default(), vec![0; self.state.tables.all.len()]);
        self.code
            .clauses
            .iter()
            .filter(|clause| clause.rule.is_some())
            .for_each(|clause| writers[clause.head.table] += 1);
        for (clause, state) in self.code.clauses.iter().zip(&self.state.clauses) {
            let bytes = self.state.tables[clause.head.table].bytes() as u64
                / writers[clause.head.table].max(1);
            profile.add(clause.rule, state.time, state.derivations, bytes);
        }
        for operator in self.strata.iter().flat_map(|stratum| &stratum.operators) {
            let bytes = operator
                .form
                .outputs
                .iter()
                .map(|&table| self.state.tables[table].bytes() as u64)
                .sum();
            profile.add(operator.form.rule, operator.time, 0, bytes);
        }
        profile
    }
}
