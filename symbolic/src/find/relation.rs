//! A symbolic relation holds atoms with unknown arguments, each with the condition under which it
//! is true.

use foldhash::HashMap;
use indexmap::IndexMap;
use tertium_core::Value;

use super::formula::{Formulas, Prop};
use super::world::{Row, Sym, World};
use crate::error::Result;

/// Rows that are written differently may still turn out to be the same atom.
#[derive(Clone, Default)]
pub struct Relation {
    rows: IndexMap<Row, Prop, foldhash::fast::FixedState>,
    /// For each column, this indexes the rows by their value there, with `None` for an unknown
    /// value.
    columns: Vec<HashMap<Option<Value>, Vec<usize>>>,
}

impl Relation {
    /// Rows that are written alike become one, which holds if any of them does.
    pub fn of(rows: impl IntoIterator<Item = (Row, Prop)>, formulas: &mut Formulas) -> Relation {
        let (mut groups, mut relation) = (IndexMap::<Row, Vec<Prop>>::new(), Relation::default());
        rows.into_iter().for_each(|(row, holds)| groups.entry(row).or_default().push(holds));
        for (row, ways) in groups {
            relation.add(row, formulas.any(ways), formulas);
        }
        relation
    }

    /// This adds a row, or one more condition under which it holds, and returns whether the row is
    /// new.
    pub fn add(&mut self, row: Row, holds: Prop, formulas: &mut Formulas) -> bool {
        if let Some(old) = self.rows.get_mut(&row) {
            *old = formulas.any([*old, holds]);
            return false;
        }
        if holds != Prop::FALSE {
            self.columns.resize_with(self.columns.len().max(row.len()), HashMap::default);
            for (column, sym) in self.columns.iter_mut().zip(row.iter()) {
                column.entry(sym.known().cloned()).or_default().push(self.rows.len());
            }
            self.rows.insert(row, holds);
        }
        holds != Prop::FALSE
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Row, Prop)> {
        self.rows.iter().map(|(row, holds)| (row, *holds))
    }

    pub fn position(&self, row: &[Sym]) -> Option<usize> {
        self.rows.get_index_of(row)
    }

    /// The result includes every row that can have the given values, and may include others.
    pub fn matching(&self, given: impl Iterator<Item = Option<Value>>) -> Vec<(&Row, Prop)> {
        let lists = self.columns.iter().zip(given).filter(|(_, value)| value.is_some()).map(
            |(column, value)| {
                [value, None].map(|key| column.get(&key).map_or(&[][..], Vec::as_slice))
            },
        );
        let Some(shortest) = lists.min_by_key(|[known, unknown]| known.len() + unknown.len())
        else {
            return self.iter().collect();
        };
        let rows = shortest.into_iter().flatten().filter_map(|&index| self.rows.get_index(index));
        rows.map(|(row, holds)| (row, *holds)).collect()
    }

    /// The result is the condition under which the relation contains this atom.
    pub fn has(&self, atom: &[Sym], world: &mut World) -> Result<Prop> {
        let mut ways = Vec::new();
        for (row, holds) in self.matching(atom.iter().map(|sym| sym.known().cloned())) {
            world.step()?;
            let is_same = world.rows_equal(row, atom);
            ways.push(world.formulas.all([holds, is_same]));
        }
        Ok(world.formulas.any(ways))
    }
}
