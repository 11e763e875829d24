//! Picks the way by which a binding goes on, and decides when an index is worth building.

use crate::incremental::clause::TableId;
use crate::incremental::index::List;
use crate::incremental::stage::{Source, Stage, Way};
use crate::logic::{Op, Reg};

use super::search::FEW_ROWS;
use crate::incremental::state::State;

/// A way with at most this many matches is good enough, and makes no other index seem worth building.
const FEW_MATCHES: u64 = 8;

impl State {
    /// Returns the list for the key in these registers, and first builds the index if that has not been done.
    #[inline(always)]
    pub(super) fn look_up(&mut self, table: TableId, index: usize, key: &[Reg]) -> List {
        let table = &mut self.tables[table];
        if !table.indexes[index].is_built {
            table.build(index);
        }
        table.list(index, |at| self.registers.words[key[at]])
    }

    /// Returns the place of the way with the fewest matches, and its list if that was looked up.
    ///
    /// An index that is not built takes no part, until the matches that were chosen without it add up to what building
    /// it costs. So an index that never helps takes no memory.
    pub(super) fn choose(&mut self, stage: &Stage) -> (usize, Option<List>) {
        let (mut best, mut has_unbuilt) = (None::<(u64, usize, Option<List>)>, false);
        for (at, way) in stage.ways.iter().enumerate() {
            let Some((matches, list)) = self.matches_of(way) else {
                has_unbuilt = true;
                continue;
            };
            if matches <= 1 {
                return (at, list);
            }
            if best.is_none_or(|(fewest, ..)| matches < fewest) {
                best = Some((matches, at, list));
            }
        }
        let fewest = best.map_or(u64::MAX, |(fewest, ..)| fewest);
        if has_unbuilt && fewest > FEW_MATCHES {
            let mut cheapest = None;
            for way in &stage.ways {
                let Source::Rows { atom, index: Some(index), .. } = &way.source else { continue };
                let (cost, wish) =
                    (self.tables[atom.table].slots(), &mut self.tables[atom.table].indexes[*index]);
                wish.regret = wish.regret.saturating_add(best.map_or(0, |_| fewest));
                if !wish.is_built && (best.is_none() || wish.regret >= u64::from(cost) / 2) {
                    cheapest = cheapest.into_iter().chain([(cost, atom.table, *index)]).min();
                }
            }
            if let Some((_, table, index)) = cheapest {
                self.tables[table].build(index);
                return self.choose(stage);
            }
        }
        if fewest > FEW_ROWS
            && let Some(at) = self.narrowest(&stage.ways, fewest)
        {
            return (at, None);
        }
        best.map_or((0, None), |(_, at, list)| (at, list))
    }

    /// Counts the matches of a way, unless that needs an index which is not built. In a cluster this is an estimate
    /// from the rows of this process.
    #[inline(always)]
    fn matches_of(&self, way: &Way) -> Option<(u64, Option<List>)> {
        let processes = self.peers.processes() as u64;
        match &way.source {
            Source::Probe { .. } => Some((1, None)),
            Source::Rows { atom, index: None, .. } => {
                Some((u64::from(self.tables[atom.table].slots()) * processes + processes - 1, None))
            }
            Source::Rows { atom, index: Some(index), key, .. } => {
                let table = &self.tables[atom.table];
                let lists = Some(&table.indexes[*index]).filter(|index| index.is_built)?;
                let first =
                    atom.first.filter(|_| processes > 1).map(|reg| self.registers.words[reg]);
                let owner =
                    first.and_then(|_| self.peers.owner(table.form.home, first, &self.terms));
                if owner.is_some_and(|owner| owner != self.peers.process) {
                    return Some((u64::from(table.slots()) / lists.keys().max(1) as u64, None));
                }
                let list = table.list(*index, |at| self.registers.words[key[at]]);
                Some((
                    u64::from(list.len) * if owner.is_some() { 1 } else { processes },
                    Some(list),
                ))
            }
            Source::Values { op: Op::Generate { ends, .. }, .. } => {
                let [low, high] = ends.map(|end| self.registers.int(end, &self.terms));
                let length = low
                    .zip(high)
                    .map_or(0, |(low, high)| high.saturating_sub(low).saturating_add(1).max(0));
                Some((length as u64, None))
            }
            Source::Values { .. } => Some((FEW_MATCHES, None)),
        }
    }

    /// Ranks the ways for [`Query::prepare`]: what needs no new index comes first, and then the smallest index.
    pub(super) fn price(&self, way: &Way) -> (bool, u64) {
        match &way.source {
            Source::Probe { .. } => (false, 0),
            Source::Rows { atom, index: Some(index), .. } => {
                let table = &self.tables[atom.table];
                (false, if table.indexes[*index].is_built { 0 } else { table.slots().into() })
            }
            Source::Rows { narrowing: Some(narrowing), .. } if narrowing.search.is_closed => {
                (true, 0)
            }
            Source::Rows { atom, index: None, .. } => {
                (true, self.tables[atom.table].slots().into())
            }
            Source::Values { .. } => (true, 0),
        }
    }
}
