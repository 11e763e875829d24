//! A member of a cluster lends its workers, and does as the leader says.

use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, unbounded};
use tertium_core::Budget;
use tertium_core::memory::MemoryLimit;

use super::control_link::ControlLink;
use super::frame::{describe_loss, read_frame};
use super::handshake::Purpose;
use super::membership::Membership;
use super::mesh::{Mesh, START_TIMEOUT};
use super::protocol::{Done, Order, Report};
use super::relay::connect;
use crate::exec::{Command, POLL, Pool, Reply, Settings, Shared};
use crate::incremental::Shard;
use crate::plan::{Step, Summary};

/// The leader's reason for refusing a member has at most this many bytes.
const MAX_REFUSAL: u64 = 1 << 12;

/// After a failure, a member waits this long for the leader's last order.
const LAST_ORDER_WAIT: Duration = Duration::from_millis(500);

/// Works until the leader is done. If the cluster ends in any other way, the error says why.
pub fn serve(membership: Membership) -> Result<(), String> {
    let mut member = Member::join(Mesh::listen(membership)?)?;
    if let Err(why) = member.work() {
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
    stream
        .set_read_timeout(Some(2 * START_TIMEOUT))
        .and_then(|()| read_frame(&stream, MAX_REFUSAL, &mut refusal))
        .map_err(|error| describe_loss(&mesh.membership.name(0), &error))?;
    if refusal.is_empty() {
        Ok(stream)
    } else {
        Err(String::from_utf8_lossy(&refusal).replace(char::is_control, " "))
    }
}

struct Member {
    pool: Option<Pool>,
    mesh: Mesh,
    link: ControlLink,
    orders: Receiver<Order>,
    urgent: Arc<UrgentOrders>,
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
        Ok(Member { pool: None, mesh, link, orders, urgent })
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
                Order::Run { mut steps, last_reads, dictionary, read, summarise, memory, terms },
                Some(pool),
            ) => {
                memory.into_iter().for_each(MemoryLimit::begin_work);
                pool.shared.terms.import(&dictionary, steps.iter_mut().flat_map(Step::words));

                pool.send(Command {
                    steps: steps.into(),
                    last_reads: last_reads.into(),
                    facts: Vec::new(),
                    read: read.into(),
                });
                self.answer(pool, summarise, &Budget { memory, terms, ..Budget::default() })?;
            }
            (Order::Halt | Order::End(_), _) | (_, None) => {}
        }
        Ok(())
    }

    fn start(&mut self, settings: Settings) -> Result<(), String> {
        let shared = Shared::new(settings, self.mesh.membership.process, Arc::default());
        self.pool = Some(Pool::start(shared, self.mesh.network(settings.threads)?)?);
        Ok(())
    }

    /// Keeps this process's shard of a live engine until the cluster ends.
    fn keep_shard(&mut self) -> Result<(), String> {
        let network = self.mesh.network(1)?;
        let (urgent, health, membership) =
            (self.urgent.clone(), self.mesh.health.clone(), &self.mesh.membership);
        let end = move || {
            urgent
                .end
                .get()
                .map(|failure| failure.clone().unwrap_or_default())
                .or_else(|| health.loss())
        };
        let why =
            Shard::follow(connect((membership.process, membership.hosts.len()), network, end)?);
        if self.urgent.end.get().is_some() { Ok(()) } else { Err(why) }
    }

    /// Waits for the workers to carry out a command, and reports how that went.
    fn answer(&self, pool: &Pool, summarise: bool, budget: &Budget) -> Result<(), String> {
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
            (Ok(reply), _) => {
                self.link.send(&Report::Done(prepare_reply(reply, summarise, shared)))
            }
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
        Ok(())
    }
}

/// Puts the workers' reply into the form in which it travels to the leader.
fn prepare_reply(Reply { batches, faults }: Reply, summarise: bool, shared: &Shared) -> Done {
    let terms = &shared.terms;
    let mut done = Done { faults, atoms: shared.budget.atoms(), ..Done::default() };
    if summarise {
        done.summaries = batches.iter().map(|batches| Summary::of(batches, Some(terms))).collect();
    } else {
        done.rows = batches
            .iter()
            .map(|batches| batches.iter().map(|batch| batch.rows.clone()).collect())
            .collect();
        done.dictionary =
            terms.export(done.rows.iter_mut().flatten().flat_map(|rows| rows.words_mut()));
    }
    done
}
