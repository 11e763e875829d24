//! The search next decides the variable that took most part in recent conflicts (VSIDS).

const ABSENT: u32 = u32::MAX;
/// A conflict counts this much, compared with the one after it.
const DECAY: f64 = 0.95;

#[derive(Default)]
pub(super) struct Activity {
    scores: Vec<f64>,
    /// The variables form a binary heap by score, and `places` has each variable's place in it.
    heap: Vec<u32>,
    places: Vec<u32>,
    /// A conflict adds one more than this to a score. The bonus grows, which makes older conflicts count
    /// less.
    bonus: f64,
}

impl Activity {
    pub fn add_variable(&mut self) {
        self.scores.push(0.0);
        self.places.push(ABSENT);
        self.insert(self.scores.len() - 1);
    }

    #[inline]
    pub fn insert(&mut self, var: usize) {
        if self.places[var] == ABSENT {
            self.heap.push(var as u32);
            self.rise(self.heap.len() - 1);
        }
    }

    pub fn pop(&mut self) -> Option<usize> {
        let top = *self.heap.first()?;
        let last = self.heap.pop()?;
        self.places[top as usize] = ABSENT;
        if last != top {
            self.sink(last);
        }
        Some(top as usize)
    }

    #[inline]
    pub fn bump(&mut self, var: usize) {
        self.scores[var] += self.bonus + 1.0;
        if self.places[var] != ABSENT {
            self.rise(self.places[var] as usize);
        }
    }

    pub fn score(&self, var: usize) -> f64 {
        self.scores[var]
    }

    pub fn decay(&mut self) {
        self.bonus = (self.bonus + 1.0) / DECAY - 1.0;
        if self.bonus > 1e100 {
            self.scores.iter_mut().for_each(|score| *score /= self.bonus);
            self.bonus = 0.0;
        }
    }

    fn rise(&mut self, mut place: usize) {
        let var = self.heap[place];
        while place > 0
            && self.scores[self.heap[(place - 1) / 2] as usize] < self.scores[var as usize]
        {
            self.put(self.heap[(place - 1) / 2], place);
            place = (place - 1) / 2;
        }
        self.put(var, place);
    }

    /// Puts a variable at the top, and lets it sink to its place.
    fn sink(&mut self, var: u32) {
        let mut place = 0;
        let score = |this: &Activity, place: usize| {
            this.heap.get(place).map_or(-1.0, |&var| this.scores[var as usize])
        };
        loop {
            let child = 2 * place
                + 1
                + usize::from(score(self, 2 * place + 2) > score(self, 2 * place + 1));
            if score(self, child) <= self.scores[var as usize] {
                return self.put(var, place);
            }
            self.put(self.heap[child], place);
            place = child;
        }
    }

    #[inline(always)]
    fn put(&mut self, var: u32, place: usize) {
        self.heap[place] = var;
        self.places[var as usize] = place as u32;
    }
}
