//! The schedule says when to restart, and when to delete learned clauses.

/// One unit of the Luby sequence lasts this many conflicts.
const RESTART_UNIT: u64 = 60;
/// The limit on learned clauses starts at `FIRST_LIMIT`, and grows by `LIMIT_STEP` with each deletion until
/// it reaches `LAST_LIMIT`.
const FIRST_LIMIT: usize = 2000;
const LIMIT_STEP: usize = 200;
const LAST_LIMIT: usize = 100_000;

pub(super) struct Schedule {
    /// The second number of this pair runs through the Luby sequence, by Knuth's reluctant doubling.
    luby: (u64, u64),
    since_restart: u64,
    limit: usize,
}

impl Default for Schedule {
    fn default() -> Schedule {
        Schedule { luby: (1, 1), since_restart: 0, limit: FIRST_LIMIT }
    }
}

impl Schedule {
    /// Counts a conflict, and says whether to restart.
    pub fn restarts(&mut self) -> bool {
        self.since_restart += 1;
        let (u, v) = self.luby;
        if self.since_restart < v * RESTART_UNIT {
            return false;
        }
        self.since_restart = 0;
        self.luby = if u & u.wrapping_neg() == v { (u + 1, 1) } else { (u, 2 * v) };
        true
    }

    /// Says whether it is time to delete learned clauses. Up to `in_use` of them are reasons, and must stay.
    pub fn reduces(&mut self, learned: usize, in_use: usize) -> bool {
        let reduces = learned >= self.limit + in_use;
        if reduces {
            self.limit = LAST_LIMIT.min(self.limit + LIMIT_STEP);
        }
        reduces
    }
}
