//! A conflict teaches a clause. Resolution leads to the first unique implication point, and then the literals
//! that the others imply are removed.

use super::analysis::Mark;
use super::lit::Lit;
use super::state::Solver;
use super::trail::{Conflict, Reason};

/// The search for implied literals follows reasons to this depth.
const MAX_DEPTH: usize = 100;

impl Solver {
    /// Adds the false literals that are the reason for `lit` to `pending`.
    #[inline]
    fn push_reason(&mut self, lit: Lit, reason: Reason) {
        let pending = &mut self.analysis.pending;
        match reason {
            Reason::None => {}
            Reason::Binary(other) => pending.push(other),
            Reason::Clause(clause) => pending.extend(&self.clauses.lits(clause)[1..]),
            Reason::Threshold(id) => self.thresholds.explain(id, lit, &self.trail, pending),
            Reason::Loop(at) => pending.extend(self.unfounded.reason(at)),
        }
    }

    /// Learns `analysis.clause` and returns its glue. Returns `None` if the conflict rests on no decision.
    pub(super) fn analyze(&mut self, conflict: Conflict) -> Option<u32> {
        self.analysis.marks.resize(self.trail.origins.len(), Mark::None);
        self.analysis.stamps.resize(self.analysis.stamps.len().max(self.trail.level() + 1), 0);
        self.analysis.pending.clear();
        self.analysis.pending.push(conflict.lit);
        self.push_reason(conflict.lit, conflict.reason);
        self.note_use(conflict.reason);
        let level = self.analysis.pending.iter().map(|&lit| self.trail.level_of(lit)).max()?;
        if level == 0 {
            self.last_conflict = std::mem::take(&mut self.analysis.pending);
            return None;
        }

        self.analysis.clause.clear();
        self.analysis.clause.push(Lit::TRUE);
        let (mut open, mut position) = (0, self.trail.lits.len());
        loop {
            while let Some(lit) = self.analysis.pending.pop() {
                if self.analysis.marks[lit.var()] == Mark::None && self.trail.level_of(lit) > 0 {
                    self.analysis.mark(lit.var(), Mark::Seen);
                    self.activity.bump(lit.var());
                    if self.trail.level_of(lit) == level {
                        open += 1
                    } else {
                        self.analysis.clause.push(lit)
                    }
                }
            }
            position = self.trail.lits[..position]
                .iter()
                .rposition(|lit| self.analysis.marks[lit.var()] == Mark::Seen)?;
            let lit = self.trail.lits[position];
            open -= 1;
            if open == 0 {
                self.analysis.clause[0] = !lit;
                break;
            }
            let reason = self.trail.origins[lit.var()].reason;
            self.push_reason(lit, reason);
            self.note_use(reason);
        }
        Some(self.minimize())
    }

    fn note_use(&mut self, reason: Reason) {
        if let Reason::Clause(clause) = reason
            && self.clauses.glue(clause) > 0
        {
            let glue = self
                .analysis
                .glue(self.clauses.lits(clause).iter().map(|&lit| self.trail.level_of(lit)));
            self.clauses.note_use(clause, glue.min(self.clauses.glue(clause)), self.conflicts);
        }
    }

    fn minimize(&mut self) -> u32 {
        let mut clause = std::mem::take(&mut self.analysis.clause);
        self.analysis.glue(clause.iter().map(|&lit| self.trail.level_of(lit)));
        let asserted = clause[0];
        clause.retain(|&lit| lit == asserted || !self.is_implied(lit, 0));
        if let Some(highest) = (1..clause.len()).max_by_key(|&at| self.trail.level_of(clause[at])) {
            clause.swap(1, highest);
        }
        let analysis = &mut self.analysis;
        analysis.marked.drain(..).for_each(|var| analysis.marks[var] = Mark::None);
        let glue = analysis.glue(clause.iter().map(|&lit| self.trail.level_of(lit)));
        analysis.clause = clause;
        glue
    }

    /// Says whether the other literals of the clause make this one false.
    fn is_implied(&mut self, lit: Lit, depth: usize) -> bool {
        let origin = self.trail.origins[lit.var()];
        match self.analysis.marks[lit.var()] {
            _ if origin.level == 0 => return true,
            Mark::Seen if depth > 0 => return true,
            Mark::NotImplied => return false,
            _ => {}
        }
        if origin.reason == Reason::None
            || depth > MAX_DEPTH
            || self.analysis.stamps[origin.level as usize] != self.analysis.stamp
        {
            return false;
        }
        let start = self.analysis.pending.len();
        self.push_reason(!lit, origin.reason);
        let implied = (start..self.analysis.pending.len())
            .all(|at| self.is_implied(self.analysis.pending[at], depth + 1));
        self.analysis.pending.truncate(start);
        if depth > 0 {
            self.analysis.mark(lit.var(), if implied { Mark::Seen } else { Mark::NotImplied });
        }
        implied
    }
}
