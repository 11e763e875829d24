//! The worker threads of one process. Each runs a timely worker, and does as the one thread that owns them says.
//!
//! A command ends on a worker only when its work is done on all of them, so between commands no
//! message is under way, and the workers sleep.

use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, unbounded};
use tertium_core::rule::Pred;
use timely::WorkerConfig;
use timely::communication::{Allocator, AllocatorBuilder, WorkerGuards, initialize_from};
use timely::worker::Worker;

use crate::Marks;
use crate::faults::Faults;
use crate::graph::{NodeId, Step};
use crate::operators::{Context, Schedule, compact_early};
use crate::rows::{Batch, Diff, Rows};
use crate::shared::Shared;
use crate::{Budget, Mode};

/// How often whoever waits looks for a reason to stop.
pub(crate) const POLL: Duration = Duration::from_millis(20);

/// A list of rows is dealt out in pieces of at most so many, and a small one is not worth dealing.
const PIECE: usize = 1 << 17;
const SMALL: usize = 1 << 12;

/// Facts of one predicate that come (1) or go (-1).
pub(crate) type Edit = (Pred, Diff, Rows);

/// Earlier witnesses, with the number of their choice.
pub(crate) type Reinstated = Arc<[(usize, Rows)]>;

/// A way for each worker to reach the others, and what must live as long as they do.
pub(crate) type Network = (Vec<AllocatorBuilder>, Box<dyn Any + Send>);

enum Message {
    Run(Command),
    /// Nothing will read these nodes any more. This and the next need no reply.
    Release(Vec<NodeId>),
    /// For the steps to come.
    Reinstate(Reinstated),
    /// Asks which words the worker holds.
    Mark(Sender<Marks>),
}

#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Commit {
    New,
    /// It takes back the one before, whose witnesses go too.
    Undoing,
    /// It has no edits, and replaces the reinstated witnesses that are no candidates.
    Settling,
}

/// What a worker is to do, in the order of the fields.
#[derive(Default)]
pub(crate) struct Command {
    pub steps: Arc<[Step]>,
    /// With steps, the first facts of their inputs. With `commit`, the transaction.
    pub edits: Vec<Edit>,
    pub commit: Option<Commit>,
    /// The nodes to report: their changes after a commit, and otherwise their contents.
    pub read: Arc<[NodeId]>,
}

#[derive(Default)]
pub(crate) struct Reply {
    /// For each node that was to be read.
    pub batches: Vec<Vec<Arc<Batch>>>,
    pub faults: Faults,
}

impl Reply {
    pub fn absorb(&mut self, other: Reply) {
        self.batches.resize_with(other.batches.len(), Vec::new);
        self.batches.iter_mut().zip(other.batches).for_each(|(all, batches)| all.extend(batches));
        self.faults.absorb(other.faults);
    }
}

pub(crate) struct Pool {
    pub shared: Arc<Shared>,
    commands: Vec<Sender<Message>>,
    replies: Receiver<Result<Reply, String>>,
    /// Dropping this waits for the threads, which end once `commands` is gone.
    threads: Option<WorkerGuards<()>>,
    /// How many commands nobody has waited for yet.
    pub unanswered: Cell<usize>,
    /// At how many terms the unused ones are freed. It is set when that is first asked.
    pub threshold: Cell<Option<usize>>,
}

impl Pool {
    pub fn start(shared: Shared, (allocators, others): Network) -> Result<Pool, String> {
        let (shared, (reply, replies)) = (Arc::new(shared), unbounded());
        let (commands, inboxes): (Vec<_>, Vec<_>) = allocators.iter().map(|_| unbounded()).unzip();
        let for_workers = shared.clone();
        let work = move |allocator: Allocator| {
            let inbox = &inboxes[allocator.index() % inboxes.len()];
            let mut config = WorkerConfig::default();
            if for_workers.mode == Mode::Live {
                compact_early(&mut config);
            }
            let worker = || Worker::new(config, allocator, Some(Instant::now()));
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
        Ok(Pool {
            shared,
            commands,
            replies,
            threads,
            unanswered: Cell::new(0),
            threshold: Cell::new(None),
        })
    }

    pub fn send(&self, Command { steps, edits, commit, read }: Command) {
        self.unanswered.set(self.unanswered.get() + 1);
        for (worker, edits) in self.commands.iter().zip(share(edits, self.commands.len())) {
            let _ = worker.send(Message::Run(Command {
                steps: steps.clone(),
                edits,
                commit,
                read: read.clone(),
            }));
        }
    }

    pub fn release(&self, nodes: &[NodeId]) {
        self.commands.iter().for_each(|worker| _ = worker.send(Message::Release(nodes.to_vec())));
    }

    /// Choices are made on the first worker.
    pub fn reinstate(&self, witnesses: Reinstated) {
        let _ = self.commands[0].send(Message::Reinstate(witnesses));
    }

    /// Waits for the reply of all workers to the oldest command. `look` is called before and during the wait, and may
    /// stop them. After an error the workers are stopped, and the error says why unless a limit did that.
    pub fn wait(&self, budget: &Budget, look: &mut dyn FnMut()) -> Result<Reply, Option<String>> {
        let (mut all, mut missing) = (Reply::default(), self.commands.len());
        look();
        // A worker that was stopped replies too, with nothing.
        while missing > 0 && !self.shared.is_stopped() {
            match self.replies.recv_timeout(POLL) {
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
        self.unanswered.set(self.unanswered.get() - 1);
        Ok(all)
    }

    /// Frees the terms that neither the workers nor the `others` hold, if so many are new that it is worth it. It
    /// says whether it did. The engine has so many `facts`, and no command is under way.
    pub fn collect(&self, facts: usize, others: impl FnOnce(&mut Marks)) -> bool {
        let terms = self.shared.terms();
        let threshold = self.threshold.get().unwrap_or_else(|| terms.threshold(facts));
        self.threshold.set(Some(threshold));
        if terms.count() < threshold || self.shared.is_stopped() {
            return false;
        }
        let ((sender, answers), mut marks) = (unbounded(), Marks::default());
        self.commands.iter().for_each(|worker| _ = worker.send(Message::Mark(sender.clone())));
        drop(sender);
        others(&mut marks);
        if answers.iter().map(|theirs| marks.absorb(theirs)).count() < self.commands.len() {
            return false;
        }
        let (collected, threshold) = terms.collected(marks);
        self.shared.set_terms(collected);
        self.threshold.set(Some(threshold));
        true
    }

    /// Stops the workers, and waits until they have freed all that they hold. Dropping a pool does not wait.
    pub fn join(mut self) {
        self.stop();
        self.commands.clear();
        self.threads = None;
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
        let may_linger =
            self.shared.is_stopped() || self.unanswered.get() > 0 || self.shared.is_cluster();
        self.stop();
        self.commands.clear();
        // Whoever stops the workers should not have to wait for a large sort, or for another process.
        if let Some(threads) = self.threads.take().filter(|_| may_linger) {
            let _ = std::thread::Builder::new().spawn(move || drop(threads));
        }
    }
}

/// Deals the edits out, so that every worker helps to sort a large one. Each hears of every edited predicate.
fn share(edits: Vec<Edit>, workers: usize) -> Vec<Vec<Edit>> {
    let (mut shares, mut turns) = (vec![Vec::new(); workers], (0..workers).cycle());
    let is_alone = edits.len() < workers;
    for (pred, diff, rows) in edits {
        shares.iter_mut().for_each(|share| share.push((pred, diff, Rows::default())));
        let pieces = match rows.len() {
            ..SMALL => 1,
            length => (length / PIECE).max(if is_alone { workers } else { 1 }),
        };
        for (piece, worker) in rows.split(pieces).into_iter().zip(&mut turns) {
            shares[worker].push((pred, diff, piece));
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
            Message::Reinstate(witnesses) => {
                context.reinstated.borrow_mut().extend(witnesses.iter().cloned())
            }
            Message::Mark(answer) => _ = answer.send(context.marks()),
            Message::Run(Command { steps, mut edits, commit, read }) => {
                steps
                    .iter()
                    .take_while(|_| !shared.is_stopped())
                    .for_each(|step| schedule.add(step, &mut edits));
                if let Some(commit) = commit {
                    schedule.commit(edits, commit);
                }
                let report = if commit.is_some() { Schedule::changes } else { Schedule::contents };
                let batches = read
                    .iter()
                    .take_while(|_| !shared.is_stopped())
                    .map(|&node| report(&schedule, node))
                    .collect();
                let _ = replies.send(Ok(Reply { batches, faults: context.faults.take() }));
            }
        }
    }
}
