//! All the workers of an engine: the threads of this process, and in a cluster those of the others.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use tertium_core::Span;
use tertium_core::rule::Pred;
use timely::CommunicationConfig;

use crate::budget::SharedBudget;
use crate::cluster::{Leader, Order};
use crate::graph::{NodeId, Step};
use crate::plan::Summary;
use crate::pool::{Command, Commit, Edit, Pool, Reinstated, Reply};
use crate::shared::{Settings, Shared};
use crate::{Budget, Failure, Mode, Observer, StopReason, Terms};

/// How often the observer hears of long work.
const PULSE: Duration = Duration::from_millis(100);

/// Some steps, and the nodes that were released after them.
type Built = (Arc<[Step]>, Vec<NodeId>);

pub(crate) struct Workers {
    /// Dropped first, so that the other processes hear of the end before their links to these threads close.
    leader: Option<Leader>,
    pub pool: Pool,
    settings: Settings,
    observer: Option<Observer>,
    /// All that was built, if facts may change.
    plan: RefCell<Vec<Built>>,
}

fn start(
    settings: Settings,
    terms: Arc<Terms>,
    budget: SharedBudget,
    leader: Option<&mut Leader>,
) -> Result<Pool, Failure> {
    let network = match (leader, settings.threads) {
        (Some(leader), _) => leader.start(settings).map_err(Failure::Lost)?,
        (None, 1) => CommunicationConfig::Thread.try_build().map_err(Failure::Broken)?,
        (None, threads) => {
            CommunicationConfig::Process(threads).try_build().map_err(Failure::Broken)?
        }
    };
    Pool::start(Shared::new(settings, 0, terms, budget), network).map_err(Failure::Broken)
}

impl Workers {
    pub fn spawn(
        settings: Settings,
        terms: Arc<Terms>,
        mut leader: Option<Leader>,
        observer: Option<Observer>,
    ) -> Result<Workers, Failure> {
        let pool = start(settings, terms, SharedBudget::new(settings.threads), leader.as_mut())?;
        Ok(Workers { leader, pool, settings, observer, plan: RefCell::default() })
    }

    /// Ends these workers, and has new ones build the same steps on these facts. See [`Workers::catch_up`].
    pub fn replace(
        &mut self,
        mut facts: Vec<Edit>,
        witnesses: Reinstated,
        reason: StopReason,
    ) -> Result<(), Failure> {
        // What the stopped transaction left among the terms is to be freed as any other garbage is.
        let threshold = self.pool.threshold.get();
        let pool = start(
            self.settings,
            self.pool.shared.terms(),
            self.budget().successor(),
            self.leader.as_mut(),
        )?;
        let stopped = std::mem::replace(&mut self.pool, pool);
        if reason.is_for_space() {
            // The new workers need the room that the old ones and their terms take up.
            stopped.join();
            self.pool.threshold.set(Some(0));
        } else {
            self.pool.threshold.set(threshold);
        }
        self.pool.reinstate(witnesses);
        for (steps, released) in self.plan.take() {
            let taken: Vec<Pred> = steps.iter().filter_map(Step::facts).collect();
            let edits = facts.extract_if(.., |(pred, ..)| taken.contains(pred)).collect();
            self.send(Command { steps, edits, ..Command::default() }, false, &Budget::default());
            self.release(released);
        }
        self.send(
            Command { commit: Some(Commit::Settling), ..Command::default() },
            false,
            &Budget::default(),
        );
        Ok(())
    }

    /// Waits until workers that have replaced others are ready.
    pub fn catch_up(&self) -> Result<(), Failure> {
        while self.pool.unanswered.get() > 0 {
            self.wait("the state before the stopped transaction", &Budget::default())?;
        }
        Ok(())
    }

    pub fn count(&self) -> usize {
        self.pool.shared.peers
    }

    pub fn mode(&self) -> Mode {
        self.settings.mode
    }

    /// That of this process.
    pub fn budget(&self) -> &SharedBudget {
        &self.pool.shared.budget
    }

    /// See [`SharedBudget::begin`].
    pub fn begin(&self, budget: &Budget, facts: usize) {
        self.budget().begin(budget.atoms, facts);
        self.leader
            .iter()
            .for_each(|leader| leader.order(&Order::Begin { atoms: budget.atoms, facts }));
    }

    /// See [`SharedBudget::holds_atoms`].
    pub fn holds_atoms(&self, node: NodeId, counted: bool) {
        self.budget().holds_atoms(node, counted);
        self.leader.iter().for_each(|leader| leader.order(&Order::HoldsAtoms { node, counted }));
    }

    /// Has all workers carry out the command, and waits. The observer is told that it is about `topic`.
    pub fn run(&self, command: Command, topic: &str, budget: &Budget) -> Result<Reply, Failure> {
        self.send(command, false, budget);
        self.wait(topic, budget).map(|(reply, _)| reply)
    }

    /// The same, but other processes send summaries of the nodes that are read, and not their rows.
    pub fn measure(
        &self,
        command: Command,
        topic: &str,
        budget: &Budget,
    ) -> Result<(Reply, Vec<Summary>), Failure> {
        self.send(command, true, budget);
        self.wait(topic, budget)
    }

    pub fn release(&self, nodes: Vec<NodeId>) {
        if !nodes.is_empty() {
            self.pool.release(&nodes);
            self.plan
                .borrow_mut()
                .last_mut()
                .into_iter()
                .for_each(|(_, released)| released.extend(&nodes));
            self.leader.iter().for_each(|leader| leader.order(&Order::Release(nodes.clone())));
        }
    }

    fn send(&self, command: Command, summarise: bool, budget: &Budget) {
        if self.mode() == Mode::Live && !command.steps.is_empty() {
            self.plan.borrow_mut().push((command.steps.clone(), Vec::new()));
        }
        self.leader
            .iter()
            .for_each(|leader| leader.run(&command, summarise, budget, &self.pool.shared.terms()));
        self.pool.send(command);
    }

    /// The reply to the oldest command. After a failure, the workers are stopped.
    fn wait(&self, topic: &str, budget: &Budget) -> Result<(Reply, Vec<Summary>), Failure> {
        let (shared, mut pulse, mut growing_rule) =
            (&self.pool.shared, Instant::now(), None::<Span>);
        let mut look = || {
            if let Err(reason) = budget.check() {
                shared.budget.stop(Some(reason));
            }
            if let Some((reason, rule)) = self.leader.as_ref().and_then(Leader::trouble) {
                growing_rule = growing_rule.or(rule);
                shared.budget.stop(reason);
            }
            if let Some(observer) = self.observer.as_ref().filter(|_| pulse.elapsed() >= PULSE) {
                observer(topic, shared.derivations.load(Ordering::Relaxed));
                pulse = Instant::now();
            }
        };
        let outcome = self.pool.wait(budget, &mut look).and_then(|mut reply| match &self.leader {
            Some(leader) => leader
                .wait(shared, budget, &mut reply, &mut look)
                .map(|summaries| (reply, summaries))
                .ok_or(None),
            None => Ok((reply, Vec::new())),
        });
        outcome.map_err(|why| {
            self.pool.stop();
            self.leader.iter().for_each(Leader::halt);
            match (
                self.leader.as_ref().and_then(|leader| leader.pulse().loss()),
                shared.budget.reason(),
            ) {
                (Some(loss), _) => Failure::Lost(loss),
                (None, Some(reason)) => Failure::Stopped {
                    reason,
                    task: topic.to_owned(),
                    rule: growing_rule.or(shared.budget.growing_rule()),
                },
                (None, None) => {
                    Failure::Broken(why.unwrap_or_else(|| "the workers have stopped".to_owned()))
                }
            }
        })
    }
}
