//! This module computes the well-founded model of ground rules that will not change, on all workers of a team.

use tertium_core::Rows;

use super::model::{Changes, model};
use super::schematic::Schematic;
use super::team::{Interruption, Team};
use super::tight;
use crate::partition::Home;

/// Returns this worker's share of each output of the circuit, by the numbers that [`Changes`] gives them.
///
/// The instances come with the numbers of their wirings. They and the outputs are spread by their first columns.
pub(crate) fn model_once(
    schematic: &Schematic,
    instances: &[(usize, &Rows)],
    team: &mut Team,
) -> Result<Vec<(usize, Rows)>, Interruption> {
    let outputs = |changes: Changes| changes.into_iter().map(|((output, _), rows)| (output, rows));
    if team.is_alone() {
        return Ok(outputs(settle(schematic, instances, team)?).collect());
    }
    if schematic.can_spread(team.partition) {
        let mut lists = with_homes(instances, |wiring| schematic.wirings[wiring].home());
        let strays = lists.extract_if(.., |(_, rows, home)| *home != Home::by(0..rows.width()));
        let arrived = team.send_home(&Vec::from_iter(strays))?;
        let at_home = lists.iter().map(|&(wiring, rows, _)| (wiring, rows));
        match settle(schematic, &Vec::from_iter(at_home.chain(borrowed(&arrived))), team) {
            Err(Interruption::TooDeep) => {}
            changes => return Ok(outputs(changes?).collect()),
        }
    }
    let all = team.send_home(&with_homes(instances, |_| Home::First))?;
    let changes = settle(schematic, &Vec::from_iter(borrowed(&all)), &mut team.alone())?;
    drop(all);
    let lists =
        changes.iter().map(|(&(output, _), rows)| (output, rows, Home::by(0..rows.width())));
    team.send_home(&Vec::from_iter(lists))
}

fn with_homes<'a>(
    lists: &[(usize, &'a Rows)],
    home: impl Fn(usize) -> Home,
) -> Vec<(usize, &'a Rows, Home)> {
    lists.iter().map(|&(wiring, rows)| (wiring, rows, home(wiring))).collect()
}

fn borrowed(lists: &[(usize, Rows)]) -> impl Iterator<Item = (usize, &Rows)> {
    lists.iter().map(|(wiring, rows)| (*wiring, rows))
}

/// Computes the model of instances that are all at the workers which own their heads.
fn settle(
    schematic: &Schematic,
    instances: &[(usize, &Rows)],
    team: &mut Team,
) -> Result<Changes, Interruption> {
    if !schematic.has_loops() && !schematic.propagates() {
        return tight::model(schematic, instances, team);
    }
    let edits = Vec::from_iter(instances.iter().map(|&(wiring, rows)| (wiring, rows, true)));
    model(schematic.clone(), false).settle(&edits, team)
}
