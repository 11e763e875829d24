//! The leader of a cluster admits the members, gives them orders and gathers their reports.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::net::TcpStream;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, unbounded};
use tertium_core::{Budget, Span, StopReason, Terms, Value};

use super::control_link::ControlLink;
use super::frame::{describe_loss, write_frame};
use super::handshake::Purpose;
use super::health::Pulse;
use super::membership::Membership;
use super::mesh::{Mesh, START_TIMEOUT};
use super::protocol::{Done, Order, Reading, Report};
use super::shares::Shares;
use crate::exec::{Command, Network, POLL, Reply, Settings, Shared};
use crate::incremental::Peers;
use crate::plan::{Step, Summary};
use crate::rows::{Batch, Mode};

/// After it has refused one member, the leader waits this long for the others, so that it can tell them why.
const REFUSAL_WAIT: Duration = Duration::from_secs(2);

pub struct Leader {
    links: Vec<ControlLink>,
    mesh: Mesh,
    shares: Shares,
    /// Each report comes with the place of its member among the links.
    reports: Receiver<(usize, Report)>,
    /// Each member has a queue of the replies that nobody has waited for yet.
    done: RefCell<Vec<VecDeque<Done>>>,
    /// A member has come to this limit, mostly by working for this rule.
    stop: Cell<Option<(StopReason, Option<Span>)>>,

    /// This is set while the members have workers that were not halted.
    is_running: Cell<bool>,
}

/// Waits until every member has called, and returns their connections in order. If one is missing or does not belong,
/// all are told why and sent away.
fn admit_members(mesh: &mut Mesh) -> Result<Vec<TcpStream>, String> {
    let mut members: Vec<Option<TcpStream>> =
        mesh.membership.hosts[1..].iter().map(|_| None).collect();
    let mut deadline = Instant::now() + START_TIMEOUT;
    let (mut refusal, mut refused) = (None, Vec::new());
    while members.iter().flatten().count() + refused.len() < members.len()
        && let Some((hello, stream)) = mesh.accept(Purpose::Control, deadline)
    {
        let place = hello.process.checked_sub(1).and_then(|place| members.get_mut(place));
        match (hello.mismatch(&mesh.membership), place) {
            (None, Some(place @ None)) => *place = Some(stream),
            (mismatch, _) => {
                let duplicate = || format!("there are two of process {}", hello.process);
                refusal.get_or_insert(mismatch.unwrap_or_else(duplicate));
                deadline = deadline.min(Instant::now() + REFUSAL_WAIT);
                refused.push(stream);
            }
        }
    }
    if let Some(absent) = members.iter().position(Option::is_none) {
        refusal.get_or_insert(mesh.describe_absence(absent + 1));
    }
    // The answer is text, as the hello is, so that any version can read it. It is empty if all are admitted.
    for stream in members.iter().flatten().chain(&refused) {
        let _ = write_frame(stream, refusal.as_deref().unwrap_or_default().as_bytes());
    }
    refusal.map_or_else(|| Ok(members.into_iter().flatten().collect()), Err)
}

impl Leader {
    /// Waits for all members. If one does not belong, all are sent away.
    pub fn gather(membership: Membership) -> Result<Leader, String> {
        let mut mesh = Mesh::listen(membership)?;
        let members = admit_members(&mut mesh)?;
        let (sender, reports) = unbounded();
        let shares = Shares::expect(members.len(), mesh.health.clone());
        let open = |(place, stream): (usize, TcpStream)| {
            let (sender, health, shares) = (sender.clone(), mesh.health.clone(), shares.clone());
            let name = mesh.membership.name(place + 1);
            let take = move |report| {
                match report {
                    Ok(Report::Failed(why)) => health.lose(why),
                    Ok(Report::Ready(sizes)) => shares.report(sizes),
                    Ok(report) => _ = sender.send((place, report)),
                    Err(error) => health.lose(describe_loss(&name, &error)),
                }
                true
            };
            ControlLink::open(stream, take).map_err(|error| error.to_string())
        };
        Ok(Leader {
            links: members.into_iter().enumerate().map(open).collect::<Result<_, _>>()?,
            mesh,
            shares,
            reports,
            done: RefCell::default(),
            stop: Cell::new(None),

            is_running: Cell::new(false),
        })
    }

    pub fn processes(&self) -> usize {
        self.links.len() + 1
    }

    pub fn pulse(&self) -> &Pulse {
        &self.mesh.health
    }

    pub fn shares(&self) -> &Shares {
        &self.shares
    }

    /// Has the members start their workers, and returns the network for the workers of this process.
    pub(crate) fn start(&mut self, settings: Settings) -> Result<Network, String> {
        self.done = RefCell::new(self.links.iter().map(|_| VecDeque::new()).collect());
        self.order(&Order::Start(settings));
        self.mesh.network(settings.threads).inspect(|_| self.is_running.set(true))
    }

    /// Has the members start their shards, and returns the way to them for the shard of this process.
    pub(crate) fn start_shards(&mut self) -> Result<Peers, String> {
        self.order(&Order::StartShard);
        let health = self.pulse().clone();
        self.mesh.peers(Box::new(move || health.loss())).inspect(|_| self.is_running.set(true))
    }

    pub(crate) fn order(&self, order: &Order) {
        self.links.iter().for_each(|link| link.send(order));
    }

    /// Has the members carry out a command within the budget's limits on memory and terms. The leader alone watches
    /// the deadline and the flags.
    pub(crate) fn run(&self, command: &Command, reading: Reading, budget: &Budget, terms: &Terms) {
        let mut steps = command.steps.to_vec();
        let dictionary = terms.export(steps.iter_mut().flat_map(Step::words));

        self.order(&Order::Run {
            steps,
            last_reads: command.last_reads.to_vec(),
            dictionary,
            read: command.read.to_vec(),
            reading,
            memory: budget.memory,
            terms: budget.terms,
        });
    }

    /// Stops the members' workers, which are never used again.
    pub(crate) fn halt(&self) {
        self.is_running.set(false);
        self.order(&Order::Halt);
    }

    /// Says whether the work has to stop. If a member came to a limit, the answer has the reason and the growing
    /// rule, and if a member is lost it has neither.
    pub(crate) fn trouble(&self) -> Option<(Option<StopReason>, Option<Span>)> {
        self.reports.try_iter().for_each(|report| self.record(report));
        match self.stop.get() {
            Some((reason, rule)) => Some((Some(reason), rule)),
            None => self.pulse().loss().map(|_| (None, None)),
        }
    }

    /// Keeps a member's report.
    fn record(&self, (member, report): (usize, Report)) {
        match report {
            Report::Done(done) => self.done.borrow_mut()[member].push_back(done),
            Report::Stopped { reason, rule } => self.stop.set(Some((reason, rule))),
            Report::Ready(_) | Report::Failed(_) => {}
        }
    }

    /// Waits for the members' replies to the oldest command, and adds them to `reply`. It calls `look` while it
    /// waits, and returns nothing once the workers are stopped.
    pub(crate) fn wait(
        &self,
        shared: &Shared,
        budget: &Budget,
        reply: &mut Reply,
        look: &mut dyn FnMut(),
    ) -> Option<()> {
        while self.done.borrow().iter().any(VecDeque::is_empty) && !shared.is_stopped() {
            self.reports.recv_timeout(POLL).into_iter().for_each(|report| self.record(report));
            look();
        }
        let (terms, summaries, mut atoms) = (&shared.terms, &mut reply.summaries, 0);
        for mut done in self.done.borrow_mut().iter_mut().filter_map(VecDeque::pop_front) {
            terms.import(
                &done.dictionary,
                done.rows.iter_mut().flatten().flat_map(|rows| rows.words_mut()),
            );
            for (batches, lists) in reply.batches.iter_mut().zip(done.rows) {
                batches.extend(
                    lists.into_iter().map(|rows| Arc::new(Batch::of(rows, 0, 1, Mode::Set))),
                );
            }
            summaries.resize_with(done.summaries.len(), Summary::default);
            summaries.iter_mut().zip(&done.summaries).for_each(|(all, theirs)| all.absorb(theirs));
            reply.counts.resize(done.counts.len(), [0, 0]);
            for (all, theirs) in reply.counts.iter_mut().zip(done.counts) {
                *all = [all[0] + theirs[0], all[1] + theirs[1]];
            }
            reply.faults.absorb(done.faults);
            atoms += done.atoms;
        }
        shared.budget.note_elsewhere(atoms);
        shared.check_space(budget);
        (!shared.is_stopped()).then_some(())
    }

    /// Fetches a page of the atoms that have stayed with one member. Their terms do not join those of this process.
    pub(crate) fn page(
        &self,
        member: usize,
        place: usize,
        side: usize,
        start: usize,
    ) -> Result<Vec<Box<[Value]>>, String> {
        self.links[member].send(&Order::Page { place, side, start });
        let Done { mut rows, dictionary, .. } = loop {
            if let Some(done) = self.done.borrow_mut()[member].pop_front() {
                break done;
            }
            self.pulse().loss().map_or(Ok(()), Err)?;
            self.reports.recv_timeout(POLL).into_iter().for_each(|report| self.record(report));
        };
        let terms = Terms::default();
        terms.import(&dictionary, rows.iter_mut().flatten().flat_map(|rows| rows.words_mut()));
        Ok(rows
            .iter()
            .flatten()
            .flat_map(|rows| rows.iter())
            .map(|row| terms.values(row))
            .collect())
    }
}

impl Drop for Leader {
    fn drop(&mut self) {
        let failure = (!self.is_running.get())
            .then(|| format!("{} has ended without an answer", self.mesh.membership.name(0)));
        self.order(&Order::End(self.pulse().loss().or(failure)));
    }
}
