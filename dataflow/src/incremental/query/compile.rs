//! Compiles each stage and seed when a query first needs it.

use tertium_core::Word;

use crate::incremental::clause::TableId;
use crate::incremental::stage::{Seed, Stage, StageCompiler, StageId, StageKey, Way};

use super::Query;
use crate::incremental::state::State;

impl<'a> Query<'a> {
    fn compile<T>(&mut self, work: impl FnOnce(&mut StageCompiler) -> T) -> T {
        let (clause, stratum_of) =
            (&self.code.clauses[self.clause as usize], &self.code.stratum_of);
        let State { registers, tables, terms, clauses, .. } = &mut *self.state;
        let first_variable =
            *clauses[self.clause as usize].first_variable.get_or_insert_with(|| {
                let first = registers.words.len();
                registers.words.resize(first + clause.variables(), Word::default());
                first
            });
        let is_own = |table: TableId| stratum_of[table] == stratum_of[clause.head.table];
        work(&mut StageCompiler {
            clause,
            first_variable,
            is_own: &is_own,
            registers,
            tables,
            terms,
        })
    }

    fn stage_id(&mut self, key: StageKey) -> StageId {
        if let Some(&id) = self.state.compiled.get(&key) {
            return id;
        }
        let id = self.code.stages.push(self.compile(|compiler| compiler.stage(key))) as StageId;
        self.state.compiled.insert(key, id);
        id
    }

    pub(super) fn stage(&mut self, key: StageKey) -> &'a Stage {
        &self.code.stages[self.stage_id(key) as usize]
    }

    #[inline(always)]
    pub(super) fn next(&mut self, way: &Way) -> &'a Stage {
        let id = way.compiled.get().unwrap_or_else(|| self.stage_id(way.next));
        way.compiled.set(Some(id));
        &self.code.stages[id as usize]
    }

    pub(super) fn seed(&mut self, place: usize) -> &'a Seed {
        let known = self.state.clauses[self.clause as usize]
            .seeds
            .iter()
            .find(|(other, _)| usize::from(*other) == place);
        if let Some(&(_, id)) = known {
            return &self.code.seeds[id as usize];
        }
        let next =
            self.stage_id(StageKey { clause: self.clause, done: 1 << place, is_patient: false });
        let id = self
            .code
            .seeds
            .push(Seed { atom: self.compile(|compiler| compiler.seed(place)), next });
        self.state.clauses[self.clause as usize].seeds.push((place as u8, id as u32));
        &self.code.seeds[id]
    }
}
