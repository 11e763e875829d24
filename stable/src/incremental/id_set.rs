//! A set of small numbers keeps the order of insertion, so that the search does not depend on hashing.

#[derive(Default)]
pub(super) struct IdSet {
    ids: Vec<u32>,
    is_member: Vec<bool>,
}

impl IdSet {
    #[inline]
    pub fn insert(&mut self, id: u32) {
        if self.is_member.len() <= id as usize {
            self.is_member.resize(id as usize + 1, false);
        }
        if !std::mem::replace(&mut self.is_member[id as usize], true) {
            self.ids.push(id);
        }
    }

    pub fn ids(&self) -> &[u32] {
        &self.ids
    }

    /// Empties the set, in time that depends only on the number of its members.
    pub fn take(&mut self) -> Vec<u32> {
        self.ids.iter().for_each(|&id| self.is_member[id as usize] = false);
        std::mem::take(&mut self.ids)
    }
}

impl Extend<u32> for IdSet {
    fn extend<I: IntoIterator<Item = u32>>(&mut self, ids: I) {
        ids.into_iter().for_each(|id| self.insert(id));
    }
}
