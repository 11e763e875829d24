//! A pool holds the worker threads of one process. Each runs a timely worker, and does as the one thread that owns them
//! says.
//!
//! A command ends on a worker only when its work is done on all of them, so between commands no message is under way,
//! and the workers sleep.

use std::any::Any;
use std::cell::RefCell;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, unbounded};
use tertium_core::rule::Pred;
use tertium_core::{Budget, Rows};
use timely::WorkerConfig;
use timely::communication::{Allocator, AllocatorBuilder, WorkerGuards, initialize_from};
use timely::worker::Worker;

use super::context::Context;
use super::schedule::Schedule;
use super::shared::Shared;
use crate::logic::Faults;
use crate::plan::{NodeId, Step, Summary};
use crate::rows::Batch;

/// Whoever waits checks this often for a reason to stop.
pub(crate) const POLL: Duration = Duration::from_millis(20);

/// A list of facts is dealt out in pieces of at most this many rows.
const PIECE: usize = 1 << 17;
/// A list of fewer rows than this is not worth dealing out.
const SMALL: usize = 1 << 12;

/// These facts are lent to a worker, which copies them as it deals them out.
pub(super) struct Lent {
    pub pred: Pred,
    pub rows: Arc<Rows>,
    pub range: Range<usize>,
}

/// A network gives each worker a way to reach the others, and holds what must live as long as they do.
pub(crate) type Network = (Vec<AllocatorBuilder>, Box<dyn Any + Send>);

enum Message {
    /// The command has no facts. Those of the worker come beside it.
    Run(Command, Vec<Lent>),
    /// Nothing will read these nodes any more. This needs no reply.
    Release(Vec<NodeId>),
}

/// A command tells the workers to run some steps on these facts, and then to report the contents of some nodes.
#[derive(Default)]
pub(crate) struct Command {
    pub steps: Arc<[Step]>,
    /// A step may have a list here, at its own place, of the nodes that nothing reads after it.
    pub last_reads: Arc<[Vec<NodeId>]>,
    pub facts: Vec<(Pred, Rows)>,
    pub read: Arc<[NodeId]>,
}

#[derive(Default)]
pub(crate) struct Reply {
    /// There is one list for each node that was to be read.
    pub batches: Vec<Vec<Arc<Batch>>>,
    pub faults: Faults,
    /// In a cluster, the other processes may have sent a summary of each node in place of its rows, or the counts of
    /// the true and the undefined atoms of each wanted predicate.
    pub summaries: Vec<Summary>,
    pub counts: Vec<[u64; 2]>,
}

impl Reply {
    fn absorb(&mut self, other: Reply) {
        self.batches.resize_with(other.batches.len(), Vec::new);
        self.batches.iter_mut().zip(other.batches).for_each(|(all, batches)| all.extend(batches));
        self.faults.absorb(other.faults);
    }
}

pub(crate) struct Pool {
    pub shared: Arc<Shared>,
    commands: Vec<Sender<Message>>,
    replies: Receiver<Result<Reply, String>>,
    /// An allocator can give memory back soon only if the thread that took it frees it. So the facts that this thread
    /// has read stay here, until no worker needs them any more.
    lent: RefCell<Vec<Arc<Rows>>>,
    /// Dropping this waits for the threads, which end once `commands` is gone.
    threads: Option<WorkerGuards<()>>,
}

impl Pool {
    pub fn start(shared: Shared, (allocators, others): Network) -> Result<Pool, String> {
        let (shared, (reply, replies)) = (Arc::new(shared), unbounded());
        let (commands, inboxes): (Vec<_>, Vec<_>) = allocators.iter().map(|_| unbounded()).unzip();
        let for_workers = shared.clone();
        let work = move |allocator: Allocator| {
            let inbox = &inboxes[allocator.index() % inboxes.len()];
            let worker = || Worker::new(WorkerConfig::default(), allocator, Some(Instant::now()));
            if let Err(panic) =
                catch_unwind(AssertUnwindSafe(|| serve(worker(), &for_workers, inbox, &reply)))
            {
                let message = panic
                    .downcast_ref::<String>()
                    .map(String::as_str)
                    .or(panic.downcast_ref().copied());
                let _ = reply.send(Err(message.unwrap_or("a worker failed").to_owned()));
            }
        };
        let threads = Some(initialize_from(allocators, others, work)?);
        Ok(Pool { shared, commands, replies, lent: RefCell::default(), threads })
    }

    pub fn send(&self, Command { steps, last_reads, facts, read }: Command) {
        let facts = Vec::from_iter(facts.into_iter().map(|(pred, rows)| (pred, Arc::new(rows))));
        self.lent.borrow_mut().extend(facts.iter().map(|(_, rows)| rows.clone()));
        for (worker, facts) in self.commands.iter().zip(share(facts, self.commands.len())) {
            let (steps, last_reads, read) = (steps.clone(), last_reads.clone(), read.clone());
            let command = Command { steps, last_reads, facts: Vec::new(), read };
            let _ = worker.send(Message::Run(command, facts));
        }
    }

    pub fn release(&self, nodes: &[NodeId]) {
        self.commands.iter().for_each(|worker| _ = worker.send(Message::Release(nodes.to_vec())));
    }

    /// Returns the reply of all workers to the last command. It calls `look` before and during the wait, which may
    /// stop the budget. After an error, which says why unless it was the budget, the workers are stopped.
    pub fn wait(&self, budget: &Budget, look: &mut dyn FnMut()) -> Result<Reply, Option<String>> {
        let (mut all, mut missing) = (Reply::default(), self.commands.len());
        look();
        // A worker that was stopped replies too, with nothing.
        while missing > 0 && !self.shared.is_stopped() {
            let reply = self.replies.recv_timeout(POLL);
            self.lent.borrow_mut().retain(|rows| Arc::strong_count(rows) > 1);
            match reply {
                Ok(reply) => {
                    all.absorb(reply.inspect_err(|_| self.stop())?);
                    missing -= 1;
                }
                Err(RecvTimeoutError::Timeout) => {
                    look();
                    self.shared.check_space(budget);
                }
                Err(RecvTimeoutError::Disconnected) => self.stop(),
            }
        }
        self.shared.check_space(budget);
        if self.shared.is_stopped() {
            self.stop();
            return Err(None);
        }
        self.shared.budget.leave();
        Ok(all)
    }

    pub fn stop(&self) {
        self.shared.budget.stop(None);
        self.threads
            .iter()
            .flat_map(WorkerGuards::guards)
            .for_each(|thread| thread.thread().unpark());
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        let may_linger = self.shared.is_stopped() || self.shared.is_cluster();
        self.stop();
        self.commands.clear();
        // Whoever stops the workers should not have to wait for a large sort, or for another process.
        if let Some(threads) = self.threads.take().filter(|_| may_linger) {
            let _ = std::thread::Builder::new().spawn(move || drop(threads));
        }
    }
}

/// Deals the facts out, so that every worker helps to sort a large list.
fn share(facts: Vec<(Pred, Arc<Rows>)>, workers: usize) -> Vec<Vec<Lent>> {
    let mut shares = Vec::from_iter((0..workers).map(|_| Vec::new()));
    let (mut turns, is_alone) = ((0..workers).cycle(), facts.len() < workers);
    for (pred, rows) in facts {
        let pieces = match rows.len() {
            ..SMALL => 1,
            length => (length / PIECE).max(if is_alone { workers } else { 1 }),
        };
        for (piece, worker) in (0..pieces).zip(&mut turns) {
            let range = rows.len() * piece / pieces..rows.len() * (piece + 1) / pieces;
            shares[worker].push(Lent { pred, rows: rows.clone(), range });
        }
    }
    shares
}

fn serve(
    worker: Worker,
    shared: &Arc<Shared>,
    messages: &Receiver<Message>,
    replies: &Sender<Result<Reply, String>>,
) {
    let context = Context::new(shared.clone());
    let mut schedule = Schedule::new(worker, context.clone());
    for message in messages.iter().take_while(|_| !shared.is_stopped()) {
        match message {
            Message::Release(nodes) => nodes.into_iter().for_each(|node| schedule.release(node)),
            Message::Run(Command { steps, last_reads, read, .. }, mut facts) => {
                for (place, step) in steps.iter().enumerate().take_while(|_| !shared.is_stopped()) {
                    schedule.run(
                        step,
                        last_reads.get(place).map_or(&[], |nodes| nodes),
                        &mut facts,
                    );
                }
                let read = read.iter().take_while(|_| !shared.is_stopped());
                let batches = read.map(|&node| schedule.contents(node)).collect();
                let _ = replies.send(Ok(Reply {
                    batches,
                    faults: context.faults.take(),
                    ..Reply::default()
                }));
            }
        }
    }
}
