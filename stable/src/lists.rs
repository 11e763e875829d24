//! Many short lists that never change share one allocation.

/// This table maps each key, which is a small number, to a list of items.
#[derive(Default)]
pub(crate) struct Lists {
    starts: Vec<u32>,
    items: Vec<u32>,
}

impl Lists {
    /// Builds the table from pairs of a key and an item. Each list keeps the order of its items.
    pub fn new(pairs: &[(u32, u32)]) -> Lists {
        let mut starts = vec![0; pairs.iter().map(|pair| pair.0 as usize + 2).max().unwrap_or(0)];
        pairs.iter().for_each(|&(key, _)| starts[key as usize] += 1);
        (1..starts.len()).for_each(|key| starts[key] += starts[key - 1]);
        let mut items = vec![0; pairs.len()];
        for &(key, item) in pairs.iter().rev() {
            starts[key as usize] -= 1;
            items[starts[key as usize] as usize] = item;
        }
        Lists { starts, items }
    }

    #[inline(always)]
    pub fn get(&self, key: usize) -> &[u32] {
        match self.starts.get(key..key + 2) {
            Some(&[start, end]) => &self.items[start as usize..end as usize],
            _ => &[],
        }
    }
}
