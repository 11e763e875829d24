//! Passes the changes of a stratum's rows to its aggregates, choices and circuits.

use crate::incremental::clause::TableId;
use crate::incremental::index::Slot;
use crate::incremental::meter::{Flow, Halt};
use crate::incremental::operator::Machine;
use crate::incremental::pass::Pass;
use crate::incremental::peers::Address;
use crate::incremental::state::State;
use crate::incremental::table::Rank;
use crate::incremental::tables::Change;

use super::Upkeep;

impl Upkeep<'_> {
    /// Has operators that have seen nothing take all rows of earlier strata, and give what follows.
    pub(super) fn load_operators(&mut self) -> Flow {
        let inputs = self.stratum.read_by_operators(&self.stratum.inputs);
        let present = inputs
            .map(|&table| (table, Change::Gain, self.state.tables[table].present().collect()));
        match self.feed_operators(present.collect()) {
            // A circuit has proved too deep to be spread. It is alone in its stratum, and has given nothing yet.
            Err(halt) if *halt == Halt::Ceiling => {
                self.stratum.operators.iter_mut().for_each(|operator| operator.clear(false));
                self.load_operators()
            }
            flow => flow,
        }
    }

    /// Has the operators take these rows of earlier strata, and give what follows.
    pub(super) fn feed_operators(&mut self, changes: Vec<(TableId, Change, Vec<Slot>)>) -> Flow {
        let (State { tables, peers, terms, .. }, mut lists) = (&mut *self.state, Vec::new());
        for (id, change, slots) in changes.into_iter().filter(|(.., slots)| !slots.is_empty()) {
            let table = &tables[id];
            for &(place, input) in &self.stratum.followers[&id] {
                let home = self.stratum.operators[place].home(input, peers.partition());
                let rows = match home.filter(|&home| !peers.is_alone() && home != table.form.home) {
                    None => table.rows(slots.iter().copied(), slots.len()),
                    Some(home) => {
                        let rows = slots.iter().map(|&slot| table.row(slot));
                        let address = Address::Operator(place, input, change);
                        peers.send_home(rows, (home, table.form.width), address, terms)
                    }
                };
                lists.push((place, input, change, rows));
            }
        }
        for parcel in peers.meet(0, terms)?.parcels {
            if let Address::Operator(place, input, change) = parcel.address {
                lists.push((place, input, change, parcel.rows));
            }
        }
        lists.sort_by_key(|&(place, input, change, _)| (change == Change::Gain, place, input));
        for (place, input, change, rows) in lists {
            self.stratum.operators[place].follow(input, rows, change, &[], self.state)?;
        }
        self.stratum.operators.iter_mut().try_for_each(|operator| operator.give(0, self.state))
    }

    /// Has the operators in a recursion follow the rows of one round.
    pub(super) fn tell_operators(&mut self, id: TableId, slots: &[Slot], change: Change) -> Flow {
        for &(place, input) in self.stratum.followers.get(&id).into_iter().flatten() {
            let (table, operator) = (&self.state.tables[id], &mut self.stratum.operators[place]);
            let ranks: Vec<Rank> = slots.iter().map(|&slot| table.rank(slot)).collect();
            let was_idle = matches!(&operator.machine, Machine::Aggregate(aggregator) if !aggregator.has_changed());
            operator.follow(
                input,
                table.rows(slots.iter().copied(), slots.len()),
                change,
                &ranks,
                self.state,
            )?;
            match &operator.machine {
                Machine::Aggregate(aggregator) => self
                    .scratch
                    .changed_aggregates
                    .extend((was_idle && aggregator.has_changed()).then_some(place)),
                _ => operator.give(self.stratum.clock, self.state)?,
            }
        }
        Ok(())
    }

    /// Replaces lost witnesses, and says whether there are new ones.
    pub(super) fn repair(&mut self) -> Flow<bool> {
        if !self.stratum.has_choice {
            return Ok(false);
        }
        let mut has_picked = false;
        for chooser in self.stratum.operators.iter_mut().filter_map(|operator| operator.chooser()) {
            has_picked |= chooser.repair(self.stratum.is_recursive, self.state)?;
        }
        self.state.exchange(self.code, Pass::of_round(Change::Gain, self.lower))?;
        Ok(self.state.peers.least(i64::from(!has_picked), &self.state.terms)? == 0)
    }
}
