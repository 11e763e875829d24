//! Clauses propagate by two watched literals each, and learned clauses are deleted when there are too many.

use smallvec::SmallVec;

use super::lit::Lit;
use super::trail::{Conflict, Reason, Trail};

/// Three words precede a clause's literals: its length, its glue (zero if it was not learned), and the number
/// of the conflict in which it was last used. The glue is the number of levels that the clause spans.
const HEADER: usize = 3;
/// Learned clauses over this few levels are deleted only when they crowd out all others.
const PRECIOUS_GLUE: u32 = 3;

#[derive(Clone, Copy)]
struct Watch {
    /// The blocker is another literal of the clause. While it is true, the clause need not be read.
    blocker: Lit,
    clause: u32,
}

#[derive(Default)]
pub(super) struct Clauses {
    /// Each literal has a list of what it implies through clauses of two, and a list of the longer clauses
    /// that watch its negation.
    implied: Vec<SmallVec<[Lit; 4]>>,
    watches: Vec<Vec<Watch>>,
    /// The arena holds each clause's header and literals. The first two literals are watched, and the first
    /// literal of a reason is the one that it implied.
    arena: Vec<Lit>,
    learned: Vec<u32>,
    /// The literals of the trail before this place are propagated.
    pub head: usize,
}

impl Clauses {
    pub fn add_variable(&mut self) {
        self.implied.extend([SmallVec::new(), SmallVec::new()]);
        self.watches.extend([Vec::new(), Vec::new()]);
    }

    pub fn learned(&self) -> usize {
        self.learned.len()
    }

    #[inline(always)]
    pub fn lits(&self, clause: u32) -> &[Lit] {
        let at = clause as usize;
        &self.arena[at + HEADER..][..self.arena[at].index()]
    }

    /// Adds a clause of at least two literals, and gives the reason that it is for the first.
    pub fn add(&mut self, lits: &[Lit], glue: u32, now: u64) -> Reason {
        if let [a, b] = *lits {
            self.implied[(!a).index()].push(b);
            self.implied[(!b).index()].push(a);
            return Reason::Binary(b);
        }
        let clause =
            u32::try_from(self.arena.len()).expect("the clauses of a component fit in 16 GiB");
        self.arena.extend([lits.len() as u32, glue, now as u32].map(Lit));
        self.arena.extend(lits);
        self.learned.extend((glue > 0).then_some(clause));
        self.watches[(!lits[0]).index()].push(Watch { blocker: lits[1], clause });
        self.watches[(!lits[1]).index()].push(Watch { blocker: lits[0], clause });
        Reason::Clause(clause)
    }

    /// Returns the glue of a learned clause, or zero for a clause of the program.
    pub fn glue(&self, clause: u32) -> u32 {
        self.arena[clause as usize + 1].0
    }

    pub fn note_use(&mut self, clause: u32, glue: u32, now: u64) {
        self.arena[clause as usize + 1..][..2].copy_from_slice(&[Lit(glue), Lit(now as u32)]);
    }

    pub fn propagate(&mut self, trail: &mut Trail) -> Result<(), Conflict> {
        while let Some(&lit) = trail.lits.get(self.head) {
            self.head += 1;
            for &other in &self.implied[lit.index()] {
                trail.imply(other, Reason::Binary(!lit))?;
            }
            if !self.watches[lit.index()].is_empty() {
                let mut watches = std::mem::take(&mut self.watches[lit.index()]);
                let outcome = self.visit(!lit, &mut watches, trail);
                self.watches[lit.index()] = watches;
                outcome?;
            }
        }
        Ok(())
    }

    /// Visits the clauses that watch a literal which has become false.
    #[inline(always)]
    fn visit(
        &mut self,
        falsified: Lit,
        watches: &mut Vec<Watch>,
        trail: &mut Trail,
    ) -> Result<(), Conflict> {
        let mut kept = 0;
        for index in 0..watches.len() {
            let Watch { blocker, clause } = watches[index];
            if trail.is_true(blocker) {
                watches[kept] = watches[index];
                kept += 1;
                continue;
            }
            let length = self.arena[clause as usize].index();
            let lits = &mut self.arena[clause as usize + HEADER..][..length];
            let first = Lit(lits[0].0 ^ lits[1].0 ^ falsified.0);
            if !trail.is_true(first) {
                lits[0] = first;
                if let Some(other) = (2..length).find(|&other| !trail.is_false(lits[other])) {
                    lits[1] = std::mem::replace(&mut lits[other], falsified);
                    self.watches[(!lits[1]).index()].push(Watch { blocker: first, clause });
                    continue;
                }
                lits[1] = falsified;
                if let Err(conflict) = trail.imply(first, Reason::Clause(clause)) {
                    watches.drain(kept..index);
                    return Err(conflict);
                }
            }
            watches[kept] = Watch { blocker: first, clause };
            kept += 1;
        }
        watches.truncate(kept);
        Ok(())
    }

    /// Deletes half of the learned clauses. Those of high glue that have long been unused go first.
    pub fn reduce(&mut self, trail: &mut Trail, now: u64) {
        let is_reason = |clause: u32| {
            let first = self.lits(clause)[0];
            trail.is_true(first) && trail.origins[first.var()].reason == Reason::Clause(clause)
        };
        let Some(&start) = self.learned.first() else { return };
        let mut doomed: Vec<u32> =
            self.learned.iter().copied().filter(|&clause| !is_reason(clause)).collect();
        let age = |clause: u32| (now as u32).wrapping_sub(self.arena[clause as usize + 2].0);
        let badness = |clause: u32| {
            (
                self.glue(clause) > PRECIOUS_GLUE,
                u64::from(age(clause)) * u64::from(self.glue(clause)),
            )
        };
        doomed.sort_by_cached_key(|&clause| std::cmp::Reverse(badness(clause)));
        doomed.truncate(self.learned.len() / 2);
        doomed.sort_unstable();
        self.compact(start, &doomed, trail);
    }

    /// Closes the gaps that the sorted `doomed` clauses leave, all of which are at `start` or after it.
    fn compact(&mut self, start: u32, doomed: &[u32], trail: &mut Trail) {
        let mut old = self.arena.split_off(start as usize);
        let (mut at, mut doomed) = (0, doomed.iter().peekable());
        self.learned.clear();
        // The last word of each old header is overwritten with where its clause went.
        while at < old.len() {
            let (end, mut moved) = (at + HEADER + old[at].index(), u32::MAX);
            if doomed.next_if_eq(&&(start + at as u32)).is_none() {
                moved = self.arena.len() as u32;
                self.learned.extend((old[at + 1].0 > 0).then_some(moved));
                self.arena.extend(&old[at..end]);
            }
            old[at + 2] = Lit(moved);
            at = end;
        }
        let moved = |clause: u32| {
            clause.checked_sub(start).map_or(clause, |offset| old[offset as usize + 2].0)
        };
        for watches in &mut self.watches {
            watches.retain_mut(|watch| {
                watch.clause = moved(watch.clause);
                watch.clause != u32::MAX
            });
        }
        for lit in &trail.lits {
            if let Reason::Clause(clause) = &mut trail.origins[lit.var()].reason {
                *clause = moved(*clause);
            }
        }
    }
}
