//! This module drives all the workers of a single run: the threads of this process, and in a cluster those of the
//! others.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use tertium_core::lock::locked;
use tertium_core::{Budget, Span, Terms};
use timely::CommunicationConfig;

use crate::cluster::{Leader, Order, Reading};
use crate::exec::{Command, Pool, Reply, Settings, Shared, SharedBudget};
use crate::incremental::Observer;
use crate::outcome::Failure;
use crate::plan::NodeId;
use crate::profile::RuleProfile;

/// The observer hears of long work this often.
const PULSE: Duration = Duration::from_millis(100);

pub(crate) struct Workers {
    /// This is dropped first, so that the other processes hear of the end before their links to these threads close.
    leader: Option<Leader>,
    pool: Pool,
    pub observer: Option<Observer>,
}

impl Workers {
    pub fn spawn(
        settings: Settings,
        terms: Arc<Terms>,
        mut leader: Option<Leader>,
        observer: Option<Observer>,
    ) -> Result<Workers, Failure> {
        let network = match (&mut leader, settings.threads) {
            (Some(leader), _) => leader.start(settings).map_err(Failure::Lost)?,
            (None, 1) => CommunicationConfig::Thread.try_build().map_err(Failure::Broken)?,
            (None, threads) => {
                CommunicationConfig::Process(threads).try_build().map_err(Failure::Broken)?
            }
        };
        let pool =
            Pool::start(Shared::new(settings, 0, terms), network).map_err(Failure::Broken)?;
        Ok(Workers { leader, pool, observer })
    }

    pub fn count(&self) -> usize {
        self.pool.shared.peers
    }

    /// Returns the budget that the workers of this process share.
    pub fn budget(&self) -> &SharedBudget {
        &self.pool.shared.budget
    }

    /// Calls [`SharedBudget::begin`] in every process.
    pub fn begin(&self, budget: &Budget, facts: usize) {
        self.budget().begin(budget.atoms, facts);
        self.leader
            .iter()
            .for_each(|leader| leader.order(&Order::Begin { atoms: budget.atoms, facts }));
    }

    /// Calls [`SharedBudget::holds_atoms`] in every process.
    pub fn holds_atoms(&self, node: NodeId, counted: bool) {
        self.budget().holds_atoms(node, counted);
        self.leader.iter().for_each(|leader| leader.order(&Order::HoldsAtoms { node, counted }));
    }

    pub fn leader(&self) -> Option<&Leader> {
        self.leader.as_ref()
    }

    /// Has all workers carry out the command, and waits. The observer is told that it is about `topic`. Other
    /// processes report on the nodes that are read as `reading` says.
    pub fn run(
        &self,
        command: Command,
        reading: Reading,
        topic: &str,
        budget: &Budget,
    ) -> Result<Reply, Failure> {
        if let Some(leader) = &self.leader {
            leader.run(&command, reading, budget, &self.pool.shared.terms);
        }
        self.pool.send(command);
        self.wait(topic, budget)
    }

    /// Tells the workers that nothing will read these nodes any more.
    pub fn release(&self, nodes: Vec<NodeId>) {
        if !nodes.is_empty() {
            self.pool.release(&nodes);
            self.leader.iter().for_each(|leader| leader.order(&Order::Release(nodes.clone())));
        }
    }

    /// Returns what each rule has cost in this process, or nothing if the run is not profiled.
    pub fn profile(&self) -> Vec<RuleProfile> {
        locked(&self.pool.shared.profile).rules()
    }

    /// Returns the reply to the last command. After a failure, the workers are stopped.
    fn wait(&self, topic: &str, budget: &Budget) -> Result<Reply, Failure> {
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
            Some(leader) => {
                leader.wait(shared, budget, &mut reply, &mut look).map(|()| reply).ok_or(None)
            }
            None => Ok(reply),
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
