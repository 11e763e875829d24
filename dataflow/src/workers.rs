//! The worker threads. Each runs a timely worker, and does as the one thread that owns them says.
//!
//! A command ends on a worker only when its work is done on all of them, so between commands no
//! message is under way, and the workers sleep.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, unbounded};
use foldhash::HashMap;
use tertium_syntax::rule::Pred;
use timely::communication::{Allocator, WorkerGuards, initialize_from};
use timely::worker::Worker;
use timely::{CommunicationConfig, WorkerConfig};

use crate::faults::Faults;
use crate::governor::Governor;
use crate::graph::{NodeId, Step};
use crate::operators::{Context, Schedule};
use crate::rows::{Batch, Diff, Rows};
use crate::{Bounds, Failure, Mode, Observer, Terms};

/// How often the bounds are looked at during long work, and after how many looks the observer hears of it.
const POLL: Duration = Duration::from_millis(20);
const PULSE: u32 = 5;

pub(crate) struct Shared {
    pub terms: Arc<Terms>,
    pub mode: Mode,
    /// In which past round a row came matters only to retractions, and to the picks of a choice.
    pub forgets_rounds: bool,
    /// How many rows have reached an arrangement.
    pub derivations: AtomicU64,
    pub governor: Arc<Governor>,
    marks: Mutex<HashMap<Mark, Arc<AtomicU64>>>,
}

/// Something whose last time all workers must agree on.
#[derive(PartialEq, Eq, Hash)]
pub(crate) enum Mark {
    Change(NodeId),
    /// Of the choice with this number.
    Repair(usize),
}

impl Shared {
    pub fn is_stopped(&self) -> bool {
        self.governor.is_stopped()
    }

    pub fn mark(&self, mark: Mark) -> Arc<AtomicU64> {
        self.marks.lock().unwrap_or_else(PoisonError::into_inner).entry(mark).or_default().clone()
    }
}

/// Facts of one predicate that come (1) or go (-1).
pub(crate) type Edit = (Pred, Diff, Rows);

/// Earlier witnesses, with the number of their choice.
pub(crate) type Reinstated = Arc<[(usize, Rows)]>;

enum Message {
    /// For the steps to come. This needs no reply.
    Reinstate(Reinstated),
    Run(Command),
    /// Nothing will read these nodes any more. This needs no reply.
    Release(Vec<NodeId>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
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

/// Some steps, and the nodes that were released after them.
type Built = (Arc<[Step]>, Vec<NodeId>);

pub(crate) struct Workers {
    pub shared: Arc<Shared>,
    commands: Vec<Sender<Message>>,
    replies: Receiver<Result<Reply, String>>,
    /// Dropping this waits for the threads, which end once `commands` is gone.
    threads: Option<WorkerGuards<()>>,
    observer: Option<Observer>,
    /// All that was built, if facts may change.
    plan: RefCell<Vec<Built>>,
    /// How many replies nobody has waited for yet.
    overdue: Cell<usize>,
}

impl Workers {
    pub fn spawn(
        count: usize,
        terms: Arc<Terms>,
        mode: Mode,
        forgets_rounds: bool,
        observer: Option<Observer>,
    ) -> Result<Workers, Failure> {
        let (derivations, marks, governor) =
            (AtomicU64::new(0), Mutex::default(), Arc::new(Governor::new(count)));
        Workers::start(
            count,
            Shared { terms, mode, forgets_rounds, derivations, governor, marks },
            observer,
        )
    }

    fn start(count: usize, shared: Shared, observer: Option<Observer>) -> Result<Workers, Failure> {
        let shared = Arc::new(shared);
        let config = if count == 1 {
            CommunicationConfig::Thread
        } else {
            CommunicationConfig::Process(count)
        };
        let (allocators, others) = config.try_build().map_err(Failure::Broken)?;
        let (reply, replies) = unbounded();
        let (commands, inboxes): (Vec<_>, Vec<_>) = (0..count).map(|_| unbounded()).unzip();
        let for_workers = shared.clone();
        let work = move |allocator: Allocator| {
            let inbox = &inboxes[allocator.index()];
            let serve = || {
                serve(
                    Worker::new(WorkerConfig::default(), allocator, Some(Instant::now())),
                    &for_workers,
                    inbox,
                    &reply,
                )
            };
            if let Err(panic) = catch_unwind(AssertUnwindSafe(serve)) {
                let message = panic
                    .downcast_ref::<String>()
                    .map(String::as_str)
                    .or(panic.downcast_ref().copied());
                let _ = reply.send(Err(message.unwrap_or("a worker failed").to_owned()));
            }
        };
        let threads = Some(initialize_from(allocators, others, work).map_err(Failure::Broken)?);
        let (plan, overdue) = Default::default();
        Ok(Workers { shared, commands, replies, threads, observer, plan, overdue })
    }

    /// Ends these workers, and has new ones build the same steps on these facts. See [`Workers::catch_up`].
    pub fn replace(&mut self, mut facts: Vec<Edit>, witnesses: Reinstated) -> Result<(), Failure> {
        let Shared { ref terms, mode, forgets_rounds, ref governor, .. } = *self.shared;
        let (derivations, marks, governor) =
            (AtomicU64::new(0), Mutex::default(), Arc::new(governor.successor()));
        let shared =
            Shared { terms: terms.clone(), mode, forgets_rounds, derivations, governor, marks };
        let plan = self.plan.take();
        *self = Workers::start(self.count(), shared, self.observer.take())?;
        self.reinstate(witnesses);
        self.overdue.set((plan.len() + 1) * self.count());
        for (steps, released) in plan {
            let taken: Vec<Pred> = steps.iter().filter_map(Step::facts).collect();
            let edits = facts.extract_if(.., |(pred, ..)| taken.contains(pred)).collect();
            self.send(Command { steps, edits, ..Command::default() });
            self.release(released);
        }
        self.send(Command { commit: Some(Commit::Settling), ..Command::default() });
        Ok(())
    }

    /// Waits until workers that have replaced others are ready.
    pub fn catch_up(&self) -> Result<(), Failure> {
        while self.overdue.get() > 0 {
            self.wait("the state before the stopped transaction", &Bounds::default())?;
            self.overdue.set(self.overdue.get() - 1);
        }
        Ok(())
    }

    pub fn count(&self) -> usize {
        self.commands.len()
    }

    /// Choices are made on the first worker.
    pub fn reinstate(&self, witnesses: Reinstated) {
        let _ = self.commands[0].send(Message::Reinstate(witnesses));
    }

    /// Has all workers carry out the command, and waits. The observer is told that it is about `topic`.
    pub fn run(&self, command: Command, topic: &str, bounds: &Bounds) -> Result<Reply, Failure> {
        let mut all =
            Reply { batches: vec![Vec::new(); command.read.len()], faults: Faults::default() };
        self.send(command);
        for _ in 0..self.count() {
            let reply = self.wait(topic, bounds)?;
            all.batches
                .iter_mut()
                .zip(reply.batches)
                .for_each(|(all, batches)| all.extend(batches));
            all.faults.absorb(reply.faults);
        }
        self.shared.governor.leave();
        Ok(all)
    }

    fn send(&self, Command { steps, edits, commit, read }: Command) {
        if self.shared.mode == Mode::Live && !steps.is_empty() {
            self.plan.borrow_mut().push((steps.clone(), Vec::new()));
        }
        for (worker, edits) in
            self.commands.iter().zip(share(edits, self.count()).into_iter().rev())
        {
            let _ = worker.send(Message::Run(Command {
                steps: steps.clone(),
                edits,
                commit,
                read: read.clone(),
            }));
        }
    }

    pub fn release(&self, nodes: Vec<NodeId>) {
        for worker in self.commands.iter().filter(|_| !nodes.is_empty()) {
            let _ = worker.send(Message::Release(nodes.clone()));
        }
        self.plan
            .borrow_mut()
            .last_mut()
            .into_iter()
            .for_each(|(_, released)| released.extend(&nodes));
    }

    /// The next reply. After a failure, the workers are stopped.
    fn wait(&self, topic: &str, bounds: &Bounds) -> Result<Reply, Failure> {
        let (governor, mut polls) = (&self.shared.governor, 0);
        let why = loop {
            if let Some(cause) = bounds.cause() {
                governor.stop(Some(cause));
            }
            if governor.is_stopped() {
                break None;
            }
            match self.replies.recv_timeout(POLL) {
                // A worker that was stopped replies too, with what it had.
                Ok(Ok(_)) if governor.is_stopped() => break None,
                Ok(Ok(reply)) => return Ok(reply),
                Ok(Err(why)) => break Some(why),
                Err(RecvTimeoutError::Disconnected) => break None,
                Err(RecvTimeoutError::Timeout) => polls += 1,
            }
            if let (0, Some(observer)) = (polls % PULSE, &self.observer) {
                observer(topic, self.shared.derivations.load(Ordering::Relaxed));
            }
        };
        self.stop();
        Err(match governor.cause() {
            Some(cause) => {
                Failure::Stopped { cause, task: topic.to_owned(), rule: governor.culprit() }
            }
            None => Failure::Broken(why.unwrap_or_else(|| "the workers have stopped".to_owned())),
        })
    }

    fn stop(&self) {
        self.shared.governor.stop(None);
        self.threads
            .iter()
            .flat_map(WorkerGuards::guards)
            .for_each(|thread| thread.thread().unpark());
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        let is_busy = self.shared.is_stopped() || self.overdue.get() > 0;
        self.stop();
        self.commands.clear();
        // A worker may be in the middle of a large sort, which whoever stopped it should not have to wait for.
        if let Some(threads) = self.threads.take().filter(|_| is_busy) {
            let _ = std::thread::Builder::new().spawn(move || drop(threads));
        }
    }
}

/// Deals the edits out, so that every worker helps to sort a large one.
fn share(edits: Vec<Edit>, workers: usize) -> Vec<Vec<Edit>> {
    let mut shares = vec![Vec::new(); workers];
    for (pred, diff, rows) in edits {
        if workers == 1 || rows.len() < 1 << 12 {
            shares[..workers - 1]
                .iter_mut()
                .for_each(|share| share.push((pred, diff, Rows::default())));
            shares[workers - 1].push((pred, diff, rows));
            continue;
        }
        for (index, share) in shares.iter_mut().enumerate() {
            let mut part = Rows::new(rows.width());
            part.extend_from(
                &rows,
                rows.len() * index / workers..rows.len() * (index + 1) / workers,
            );
            share.push((pred, diff, part));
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
        let Command { steps, mut edits, commit, read } = match message {
            Message::Run(command) => command,
            Message::Reinstate(witnesses) => {
                context.reinstated.borrow_mut().extend(witnesses.iter().cloned());
                continue;
            }
            Message::Release(nodes) => {
                nodes.into_iter().for_each(|node| schedule.release(node));
                continue;
            }
        };
        steps
            .iter()
            .take_while(|_| !shared.is_stopped())
            .for_each(|step| schedule.add(step, &mut edits));
        if let Some(commit) = commit {
            schedule.commit(edits, commit);
        }
        if shared.is_stopped() {
            let _ = replies.send(Ok(Reply::default()));
            break;
        }
        let report = if commit.is_some() { Schedule::changes } else { Schedule::contents };
        let batches = read.iter().map(|&node| report(&schedule, node)).collect();
        let _ = replies.send(Ok(Reply { batches, faults: context.faults.take() }));
    }
}
