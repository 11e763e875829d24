//! A process other than the first. It lends its workers, and does as the leader says.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use crossbeam_channel::unbounded;

use super::link::{Link, fate, read_frame};
use super::mesh::{Mesh, PATIENCE};
use super::{Done, Membership, Order, Report};
use crate::Budget;
use crate::budget::SharedBudget;
use crate::graph::Step;
use crate::plan::Summary;
use crate::pool::{Command, POLL, Pool, Reply};
use crate::rows::{Batch, Diff, Rows};
use crate::shared::Shared;

/// Works until the leader is done. The error says why the cluster ended otherwise.
pub fn serve(membership: Membership) -> Result<(), String> {
    let (leader, mesh) = (membership.name(0), Mesh::listen(membership)?);
    let stream = mesh.call(0, 0)?;
    let verdict =
        stream.set_read_timeout(Some(2 * PATIENCE)).and_then(|()| read_frame(&stream, 1 << 12));
    match verdict.map_err(|error| format!("{leader} {}", fate(&error)))? {
        reason if reason.is_empty() => {}
        reason => return Err(String::from_utf8_lossy(&reason).replace(char::is_control, " ")),
    }

    let ((sender, orders), halted, end) =
        (unbounded(), Arc::<AtomicU64>::default(), Arc::new(OnceLock::new()));
    let (latest, ending, pulse) = (halted.clone(), end.clone(), mesh.pulse.clone());
    let take = move |order: std::io::Result<Order>| {
        let broken = |error| {
            pulse.lose(format!("{leader} {}", fate(&error)));
            Order::End(pulse.loss())
        };
        match order.unwrap_or_else(broken) {
            Order::Halt(generation) => latest.store(generation, Ordering::Relaxed),
            Order::End(failure) => return ending.set(failure).is_err(),
            order => _ = sender.send(order),
        }
        true
    };
    let link = Link::open(stream, take).map_err(|error| error.to_string())?;
    let mut member = Member { pool: None, mesh, link, generation: 0, halted, end };
    let mut work = || {
        while member.end.get().is_none() {
            member.mesh.pulse.loss().map_or(Ok(()), Err)?;
            orders.recv_timeout(POLL).into_iter().try_for_each(|order| member.obey(order))?;
        }
        Ok(())
    };
    if let Err(why) = work() {
        member.link.send(&Report::Failed(String::clone(&why)));
        // The leader's last order may be a little behind the closing of its other sockets. It knows best why.
        (0..25).take_while(|_| member.end.get().is_none()).for_each(|_| std::thread::sleep(POLL));
        member.end.get_or_init(|| Some(why));
    }
    let failure = member.end.get().cloned().flatten();
    failure.inspect(|why| member.mesh.pulse.lose(why.clone())).map_or(Ok(()), Err)
}

struct Member {
    pool: Option<Pool>,
    mesh: Mesh,
    link: Link,
    generation: u64,
    /// The last generation that the leader has halted, and once it is done, whether it failed.
    halted: Arc<AtomicU64>,
    end: Arc<OnceLock<Option<String>>>,
}

impl Member {
    fn obey(&mut self, order: Order) -> Result<(), String> {
        match (order, &self.pool) {
            (Order::Start { generation, settings }, old) => {
                let budget = old.as_ref().map_or_else(
                    || SharedBudget::new(settings.threads),
                    |old| old.shared.budget.successor(),
                );
                let shared =
                    Shared::new(settings, self.mesh.membership.process, Arc::default(), budget);
                (self.pool, self.generation) = (None, generation);
                self.pool =
                    Some(Pool::start(shared, self.mesh.network(generation, settings.threads)?)?);
            }
            (Order::Begin { atoms, facts }, Some(pool)) => {
                pool.collect(facts, |_| {});
                pool.shared.budget.begin(atoms, facts);
            }
            (Order::HoldsAtoms { node, counted }, Some(pool)) => {
                pool.shared.budget.holds_atoms(node, counted)
            }
            (Order::Release(nodes), Some(pool)) => pool.release(&nodes),
            (
                Order::Run {
                    mut steps,
                    dictionary,
                    edited,
                    commit,
                    read,
                    summarise,
                    memory,
                    terms,
                },
                Some(pool),
            ) => {
                pool.shared.terms().import(&dictionary, steps.iter_mut().flat_map(Step::words));
                let edits = edited.into_iter().map(|pred| (pred, 1, Rows::default())).collect();
                pool.send(Command { steps: steps.into(), edits, commit, read: read.into() });
                self.answer(pool, summarise, &Budget { memory, terms, ..Budget::default() })?;
            }
            _ => {}
        }
        Ok(())
    }

    fn answer(&self, pool: &Pool, summarise: bool, limits: &Budget) -> Result<(), String> {
        let (budget, generation) = (&pool.shared.budget, self.generation);
        let mut look = || {
            if self.halted.load(Ordering::Relaxed) >= generation
                || self.end.get().is_some()
                || self.mesh.pulse.loss().is_some()
            {
                budget.stop(None);
            }
        };
        match (pool.wait(limits, &mut look), budget.reason()) {
            (Ok(reply), _) => {
                self.link.send(&Report::Done(generation, done(reply, summarise, &pool.shared)))
            }
            (Err(Some(why)), _) => {
                return Err(format!(
                    "{} has failed: {why}",
                    self.mesh.membership.name(self.mesh.membership.process)
                ));
            }
            (Err(None), Some(reason)) => {
                self.link.send(&Report::Stopped { generation, reason, rule: budget.growing_rule() })
            }
            (Err(None), None) => {}
        }
        Ok(())
    }
}

fn done(Reply { batches, faults }: Reply, summarise: bool, shared: &Shared) -> Done {
    let (terms, mut done) =
        (shared.terms(), Done { faults, atoms: shared.budget.atoms(), ..Done::default() });
    if summarise {
        done.summaries = batches.iter().map(|batches| Summary::of(batches, Some(&terms))).collect();
    } else {
        done.rows = batches
            .iter()
            .map(|batches| batches.iter().flat_map(|batch| by_count(batch)).collect())
            .collect();
        done.dictionary =
            terms.export(done.rows.iter_mut().flatten().flat_map(|(_, rows)| rows.words_mut()));
    }
    done
}

fn by_count(batch: &Batch) -> BTreeMap<Diff, Rows> {
    let mut lists = BTreeMap::new();
    for (index, row) in batch.rows.iter().enumerate() {
        lists
            .entry(batch.diff(index))
            .or_insert_with(|| Rows::new(row.len()))
            .push(row.iter().copied());
    }
    lists
}
