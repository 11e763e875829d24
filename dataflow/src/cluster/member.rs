//! A member of a cluster lends its workers, and does as the leader says.

use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, unbounded};
use tertium_core::Budget;
use tertium_core::memory::MemoryLimit;

use super::answer::Kept;
use super::control_link::ControlLink;
use super::frame::{describe_loss, read_frame};
use super::handshake::Purpose;
use super::membership::Membership;
use super::mesh::Mesh;
use super::protocol::{Done, Order, Reading, Report};
use super::secret::{MAX_REFUSAL, printable};
use super::shares::Share;
use crate::exec::{Command, POLL, Pool, Reply, Settings, Shared};
use crate::incremental::Shard;
use crate::plan::{Step, Summary};

/// After a failure, a member waits this long for the leader's last order.
const LAST_ORDER_WAIT: Duration = Duration::from_millis(500);

/// Joins the cluster, has `read` give this process's share of the facts, and works until the leader is done. If the
/// cluster ends in any other way, the error says why. The others are told the error of `read`.
pub fn serve(
    membership: Membership,
    read: impl FnOnce() -> Result<Share, String>,
) -> Result<(), String> {
    let mut member = Member::join(Mesh::listen(membership)?)?;
    if let Err(why) = member.take_share(read()).and_then(|()| member.work()) {
        member.link.send(&Report::Failed(why.clone()));
        // The leader knows best why the cluster ends, and its last order may come just after its data links close.
        let deadline = Instant::now() + LAST_ORDER_WAIT;
        while member.urgent.end.get().is_none() && Instant::now() < deadline {
            std::thread::sleep(POLL);
        }
        member.urgent.end.get_or_init(|| Some(why));
    }
    let failure = member.urgent.end.get().cloned().flatten();
    failure.inspect(|why| member.mesh.health.lose(why.clone())).map_or(Ok(()), Err)
}

/// Calls the leader, and waits until it has admitted all members.
fn apply_for_admission(mesh: &Mesh) -> Result<TcpStream, String> {
    let (stream, mut refusal) = (mesh.call(0, Purpose::Control)?, Vec::new());
    read_frame(&stream, MAX_REFUSAL, &mut refusal)
        .map_err(|error| describe_loss(&mesh.membership.name(0), &error))?;
    if refusal.is_empty() { Ok(stream) } else { Err(printable(&refusal)) }
}

struct Member {
    pool: Option<Pool>,
    mesh: Mesh,
    link: ControlLink,
    orders: Receiver<Order>,
    urgent: Arc<UrgentOrders>,
    /// The facts stay here until the leader has their predicate computed.
    share: Share,
    kept: Kept,
}

/// These orders do not queue, because they have to interrupt the work on earlier ones.
#[derive(Default)]
struct UrgentOrders {
    /// This is set once the leader has halted the workers.
    halted: AtomicBool,
    /// This is set once the cluster has ended, and holds the reason if it has failed.
    end: OnceLock<Option<String>>,
}

impl Member {
    fn join(mesh: Mesh) -> Result<Member, String> {
        let stream = apply_for_admission(&mesh)?;
        let (sender, orders) = unbounded();
        let urgent = Arc::<UrgentOrders>::default();
        let (noted, health, leader) =
            (urgent.clone(), mesh.health.clone(), mesh.membership.name(0));
        let take = move |order: std::io::Result<Order>| {
            let end_with = |error| {
                health.lose(describe_loss(&leader, &error));
                Order::End(health.loss())
            };
            match order.unwrap_or_else(end_with) {
                Order::Halt => noted.halted.store(true, Ordering::Relaxed),
                Order::End(failure) => _ = noted.end.set(failure),
                order => _ = sender.send(order),
            }
            noted.end.get().is_none()
        };
        let link = ControlLink::open(stream, take).map_err(|error| error.to_string())?;
        Ok(Member {
            pool: None,
            mesh,
            link,
            orders,
            urgent,
            share: Share::default(),
            kept: Kept::default(),
        })
    }

    fn take_share(&mut self, share: Result<Share, String>) -> Result<(), String> {
        let name = self.mesh.membership.name(self.mesh.membership.process);
        self.share = share.map_err(|why| format!("{name} cannot read its share: {why}"))?;
        self.link.send(&Report::Ready(self.share.sizes()));
        Ok(())
    }

    fn work(&mut self) -> Result<(), String> {
        while self.urgent.end.get().is_none() {
            self.mesh.health.loss().map_or(Ok(()), Err)?;
            if let Ok(order) = self.orders.recv_timeout(POLL) {
                self.obey(order)?;
            }
        }
        Ok(())
    }

    fn obey(&mut self, order: Order) -> Result<(), String> {
        match (order, &self.pool) {
            (Order::Start(settings), _) => self.start(settings)?,
            (Order::StartShard, _) => self.keep_shard()?,
            (Order::Begin { atoms, facts }, Some(pool)) => {
                pool.shared.budget.begin(atoms, facts);
            }
            (Order::HoldsAtoms { node, counted }, Some(pool)) => {
                pool.shared.budget.holds_atoms(node, counted)
            }
            (Order::Release(nodes), Some(pool)) => pool.release(&nodes),
            (
                Order::Run { mut steps, last_reads, dictionary, read, reading, memory, terms },
                Some(pool),
            ) => {
                memory.into_iter().for_each(MemoryLimit::begin_work);
                pool.shared.terms.import(&dictionary, steps.iter_mut().flat_map(Step::words));
                let facts = self.share.take(|pred| steps.iter().any(|step| step.states(pred)));
                let (steps, last_reads, read) = (steps.into(), last_reads.into(), read.into());
                pool.send(Command { steps, last_reads, facts, read });
                if let Some(reply) =
                    self.wait(pool, &Budget { memory, terms, ..Budget::default() })?
                {
                    let done = prepare_reply(reply, &reading, &mut self.kept, &pool.shared);
                    self.report(done, &pool.shared);
                }
            }
            (Order::Page { place, side, start }, Some(pool)) => {
                let page = self.kept.page(place, side, start, &pool.shared.terms);
                self.report(Done { rows: vec![vec![page]], ..Done::default() }, &pool.shared);
            }
            (Order::Halt | Order::End(_), _) | (_, None) => {}
        }
        Ok(())
    }

    fn start(&mut self, settings: Settings) -> Result<(), String> {
        let shared = Shared::new(settings, self.mesh.membership.process, self.share.terms.clone());
        self.pool = Some(Pool::start(shared, self.mesh.network(settings.threads)?)?);
        Ok(())
    }

    /// Keeps this process's shard of a live engine until the cluster ends.
    fn keep_shard(&mut self) -> Result<(), String> {
        let (urgent, health) = (self.urgent.clone(), self.mesh.health.clone());
        let end = move || {
            urgent
                .end
                .get()
                .map(|failure| failure.clone().unwrap_or_default())
                .or_else(|| health.loss())
        };
        let peers = self.mesh.peers(Box::new(end))?;
        let why = Shard::follow(peers, std::mem::take(&mut self.share));
        if self.urgent.end.get().is_some() { Ok(()) } else { Err(why) }
    }

    /// Waits for the workers to carry out a command, and returns their reply. If they come to a limit, it tells the
    /// leader.
    fn wait(&self, pool: &Pool, budget: &Budget) -> Result<Option<Reply>, String> {
        let shared = &pool.shared;
        let mut look = || {
            if self.urgent.halted.load(Ordering::Relaxed)
                || self.urgent.end.get().is_some()
                || self.mesh.health.loss().is_some()
            {
                shared.budget.stop(None);
            }
        };
        match (pool.wait(budget, &mut look), shared.budget.reason()) {
            (Ok(reply), _) => return Ok(Some(reply)),
            (Err(Some(why)), _) => {
                let name = self.mesh.membership.name(self.mesh.membership.process);
                return Err(format!("{name} has failed: {why}"));
            }
            (Err(None), Some(reason)) => {
                let rule = shared.budget.growing_rule();
                self.link.send(&Report::Stopped { reason, rule })
            }
            (Err(None), None) => {}
        }
        Ok(None)
    }

    fn report(&self, mut done: Done, shared: &Shared) {
        let words = done.rows.iter_mut().flatten().flat_map(|rows| rows.words_mut());
        done.dictionary = shared.terms.export(words);
        self.link.send(&Report::Done(done));
    }
}

/// Puts what the leader wants of the workers' reply into a report.
fn prepare_reply(reply: Reply, reading: &Reading, kept: &mut Kept, shared: &Shared) -> Done {
    let (Reply { batches, faults, .. }, terms) = (reply, &shared.terms);
    let mut done = Done { faults, atoms: shared.budget.atoms(), ..Done::default() };
    match reading {
        Reading::Summaries => {
            done.summaries.extend(batches.iter().map(|batches| Summary::of(batches, Some(terms))))
        }
        Reading::Atoms(wanted) => kept.answer(wanted, batches, terms, &mut done),
    }
    done
}
