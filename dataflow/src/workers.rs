//! The worker threads. Each runs a timely worker, and does as the one thread that owns them says.
//!
//! A command ends on a worker only when its work is done on all of them, so between commands no
//! message is under way, and the workers sleep.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, unbounded};
use foldhash::HashMap;
use tertium_syntax::rule::Pred;
use timely::communication::{Allocator, WorkerGuards, initialize_from};
use timely::worker::Worker;
use timely::{CommunicationConfig, WorkerConfig};

use crate::faults::Faults;
use crate::graph::{NodeId, Step};
use crate::operators::{Context, Schedule};
use crate::rows::{Batch, Diff, Rows};
use crate::{Failure, Mode, Observer, Terms};

/// How often the observer hears of long work.
const PULSE: Duration = Duration::from_millis(100);

pub(crate) struct Shared {
    pub terms: Arc<Terms>,
    pub mode: Mode,
    /// In which past round a row came matters only to retractions, and to the picks of a choice.
    pub forgets_rounds: bool,
    /// How many rows have reached an arrangement.
    pub derivations: AtomicU64,
    stop: AtomicBool,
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
        self.stop.load(Ordering::Relaxed)
    }

    pub fn mark(&self, mark: Mark) -> Arc<AtomicU64> {
        self.marks.lock().unwrap_or_else(PoisonError::into_inner).entry(mark).or_default().clone()
    }
}

/// Facts of one predicate that come (1) or go (-1).
pub(crate) type Edit = (Pred, Diff, Rows);

enum Message {
    Run(Command),
    /// Nothing will read these nodes any more. This needs no reply.
    Release(Vec<NodeId>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Commit {
    New,
    /// It takes back the one before, whose witnesses go too.
    Undoing,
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

pub(crate) struct Workers {
    pub shared: Arc<Shared>,
    commands: Vec<Sender<Message>>,
    replies: Receiver<Result<Reply, String>>,
    /// Dropping this waits for the threads, which end once `commands` is gone.
    threads: WorkerGuards<()>,
    observer: Option<Observer>,
    /// The caller's wish to stop.
    interrupt: Arc<AtomicBool>,
}

impl Workers {
    pub fn spawn(
        count: usize,
        terms: Arc<Terms>,
        mode: Mode,
        forgets_rounds: bool,
        observer: Option<Observer>,
        interrupt: Arc<AtomicBool>,
    ) -> Result<Workers, Failure> {
        let shared = Arc::new(Shared {
            terms,
            mode,
            derivations: AtomicU64::new(0),
            stop: AtomicBool::new(false),
            marks: Mutex::default(),
            forgets_rounds,
        });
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
        let threads = initialize_from(allocators, others, work).map_err(Failure::Broken)?;
        Ok(Workers { shared, commands, replies, threads, observer, interrupt })
    }

    pub fn count(&self) -> usize {
        self.commands.len()
    }

    /// Has all workers carry out the command, and waits. The observer is told that it is about `topic`.
    pub fn run(&self, command: Command, topic: &str) -> Result<Reply, Failure> {
        let Command { steps, edits, commit, read } = command;
        let mut shares = share(edits, self.count());
        for worker in &self.commands {
            let edits = shares.pop().unwrap_or_default();
            let _ = worker.send(Message::Run(Command {
                steps: steps.clone(),
                edits,
                commit,
                read: read.clone(),
            }));
        }
        let mut all = Reply { batches: vec![Vec::new(); read.len()], faults: Faults::default() };
        for _ in 0..self.count() {
            let reply = self.wait(topic).inspect_err(|_| self.stop())?;
            all.batches
                .iter_mut()
                .zip(reply.batches)
                .for_each(|(all, batches)| all.extend(batches));
            all.faults.absorb(reply.faults);
        }
        Ok(all)
    }

    pub fn release(&self, nodes: Vec<NodeId>) {
        for worker in self.commands.iter().filter(|_| !nodes.is_empty()) {
            let _ = worker.send(Message::Release(nodes.clone()));
        }
    }

    fn wait(&self, topic: &str) -> Result<Reply, Failure> {
        while !self.shared.is_stopped() {
            if self.interrupt.load(Ordering::Relaxed) {
                return Err(Failure::Stopped(topic.to_owned()));
            }
            match (self.replies.recv_timeout(PULSE), &self.observer) {
                (Ok(reply), _) => return reply.map_err(Failure::Broken),
                (Err(RecvTimeoutError::Disconnected), _) => break,
                (Err(_), Some(observer)) => {
                    observer(topic, self.shared.derivations.load(Ordering::Relaxed))
                }
                (Err(_), None) => {}
            }
        }
        Err(Failure::Broken("the workers have stopped".to_owned()))
    }

    fn stop(&self) {
        self.shared.stop.store(true, Ordering::Relaxed);
        self.threads.guards().iter().for_each(|thread| thread.thread().unpark());
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.stop();
        self.commands.clear();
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
    let context = Context { shared: shared.clone(), faults: Default::default() };
    let mut schedule = Schedule::new(worker, context.clone());
    for message in messages {
        let Command { steps, mut edits, commit, read } = match message {
            Message::Run(command) => command,
            Message::Release(nodes) => {
                nodes.into_iter().for_each(|node| schedule.release(node));
                continue;
            }
        };
        steps.iter().for_each(|step| schedule.add(step, &mut edits));
        if let Some(commit) = commit {
            schedule.commit(edits, commit == Commit::Undoing);
        }
        let report = if commit.is_some() { Schedule::changes } else { Schedule::contents };
        let batches = read.iter().map(|&node| report(&schedule, node)).collect();
        let _ = replies.send(Ok(Reply { batches, faults: context.faults.take() }));
    }
}
