//! Process 0's end of a cluster.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::net::TcpStream;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, unbounded};
use tertium_core::Span;

use super::link::{Link, fate, write_frame};
use super::mesh::{Hello, Mesh, PATIENCE, VERSION};
use super::{Done, Membership, Order, Pulse, Report};
use crate::graph::Step;
use crate::plan::Summary;
use crate::pool::{Command, Network, POLL, Reply};
use crate::rows::Batch;
use crate::shared::{Settings, Shared};
use crate::{Budget, Mode, StopReason, Terms};

/// After a refusal, how long it waits for the other members, to tell them.
const COURTESY: Duration = Duration::from_secs(2);

pub struct Leader {
    links: Vec<Link>,
    mesh: Mesh,
    /// With the place of their member among the links.
    reports: Receiver<(usize, Report)>,
    /// For each member, the replies that nobody has waited for yet.
    done: RefCell<Vec<VecDeque<Done>>>,
    stop: Cell<Option<(StopReason, Option<Span>)>>,
    generation: u64,
    /// Whether there are workers, and they were not halted.
    is_sound: Cell<bool>,
}

/// Why a caller cannot be a member.
fn objection(hello: &Hello, ours: &Membership, members: &[Option<TcpStream>]) -> Option<String> {
    let who = format!("process {}", hello.process);
    if hello.version != VERSION {
        Some(format!("{who} has version {} of Tertium, and process 0 has {VERSION}", hello.version))
    } else if hello.processes != ours.hosts.len() {
        Some(format!(
            "{who} lists {} hosts, and process 0 lists {}",
            hello.processes,
            ours.hosts.len()
        ))
    } else if hello.program != ours.program {
        Some(format!("{who} has another program than process 0, or other constants"))
    } else {
        let is_free =
            hello.process > 0 && members.get(hello.process - 1).is_some_and(Option::is_none);
        (!is_free).then(|| format!("there are two of {who}"))
    }
}

impl Leader {
    /// Waits for all members. If one does not belong, all are sent away.
    pub fn gather(membership: Membership) -> Result<Leader, String> {
        let mut members: Vec<Option<TcpStream>> =
            membership.hosts[1..].iter().map(|_| None).collect();
        let (mut mesh, mut deadline) = (Mesh::listen(membership)?, Instant::now() + PATIENCE);
        let (mut refusal, mut refused) = (None, Vec::new());
        while members.iter().flatten().count() + refused.len() < members.len()
            && let Some((hello, stream)) = mesh.accept(0, deadline)
        {
            match objection(&hello, &mesh.membership, &members) {
                None => members[hello.process - 1] = Some(stream),
                Some(why) => {
                    (refusal, deadline) =
                        (refusal.or(Some(why)), deadline.min(Instant::now() + COURTESY));
                    refused.push(stream);
                }
            }
        }
        let absent = members.iter().position(Option::is_none);
        let refusal = refusal.or(absent.map(|place| {
            format!(
                "{} has not connected within {} s",
                mesh.membership.name(place + 1),
                PATIENCE.as_secs()
            )
        }));
        // The verdict is text too: a reason, or nothing.
        for stream in members.iter().flatten().chain(&refused) {
            let _ = write_frame(stream, refusal.as_deref().unwrap_or_default().as_bytes());
        }
        refusal.map_or(Ok(()), Err)?;

        let (sender, reports) = unbounded();
        let link = |(place, stream): (usize, TcpStream)| {
            let (sender, pulse, name) =
                (sender.clone(), mesh.pulse.clone(), mesh.membership.name(place + 1));
            Link::open(stream, move |report| {
                match report {
                    Ok(Report::Failed(why)) => pulse.lose(why),
                    Ok(report) => _ = sender.send((place, report)),
                    Err(error) => pulse.lose(format!("{name} {}", fate(&error))),
                }
                true
            })
        };
        let links: Vec<Link> = members
            .into_iter()
            .flatten()
            .enumerate()
            .map(link)
            .collect::<Result<_, _>>()
            .map_err(|error| error.to_string())?;
        Ok(Leader {
            links,
            mesh,
            reports,
            done: RefCell::default(),
            stop: Cell::new(None),
            generation: 0,
            is_sound: Cell::new(false),
        })
    }

    pub fn processes(&self) -> usize {
        self.links.len() + 1
    }

    pub fn pulse(&self) -> &Pulse {
        &self.mesh.pulse
    }

    /// Has the members start new workers, and gives the network for those of this process.
    pub(crate) fn start(&mut self, settings: Settings) -> Result<Network, String> {
        self.generation += 1;
        (self.done, self.stop) =
            (RefCell::new(self.links.iter().map(|_| VecDeque::new()).collect()), Cell::new(None));
        self.order(&Order::Start { generation: self.generation, settings });
        self.mesh.network(self.generation, settings.threads).inspect(|_| self.is_sound.set(true))
    }

    pub(crate) fn order(&self, order: &Order) {
        self.links.iter().for_each(|link| link.send(order));
    }

    pub(crate) fn run(&self, command: &Command, summarise: bool, budget: &Budget, terms: &Terms) {
        let mut steps = command.steps.to_vec();
        let dictionary = terms.export(steps.iter_mut().flat_map(Step::words));
        let mut edited: Vec<_> = command.edits.iter().map(|(pred, ..)| *pred).collect();
        edited.dedup();
        self.order(&Order::Run {
            steps,
            dictionary,
            edited,
            commit: command.commit,
            read: command.read.to_vec(),
            summarise,
            memory: budget.memory,
            terms: budget.terms,
        });
    }

    pub(crate) fn halt(&self) {
        self.is_sound.set(false);
        self.order(&Order::Halt(self.generation));
    }

    /// Whether the work has to stop: because a member came to a limit, with its rule, or because one is lost.
    pub(crate) fn trouble(&self) -> Option<(Option<StopReason>, Option<Span>)> {
        self.reports.try_iter().for_each(|report| self.file(report));
        self.stop
            .get()
            .map(|(reason, rule)| (Some(reason), rule))
            .or(self.pulse().loss().map(|_| (None, None)))
    }

    fn file(&self, (member, report): (usize, Report)) {
        match report {
            Report::Done(generation, done) if generation == self.generation => {
                self.done.borrow_mut()[member].push_back(done)
            }
            Report::Stopped { generation, reason, rule } if generation == self.generation => {
                self.stop.set(Some((reason, rule)))
            }
            _ => {}
        }
    }

    /// Adds the members' replies to the oldest command, and gives their summaries. It gives none once `look` has
    /// had the budget stop.
    pub(crate) fn wait(
        &self,
        shared: &Shared,
        budget: &Budget,
        reply: &mut Reply,
        look: &mut dyn FnMut(),
    ) -> Option<Vec<Summary>> {
        while self.done.borrow().iter().any(VecDeque::is_empty) && !shared.is_stopped() {
            self.reports.recv_timeout(POLL).into_iter().for_each(|report| self.file(report));
            look();
        }
        let (terms, mut summaries, mut atoms) = (shared.terms(), Vec::<Summary>::new(), 0);
        for mut done in self.done.borrow_mut().iter_mut().filter_map(VecDeque::pop_front) {
            terms.import(
                &done.dictionary,
                done.rows.iter_mut().flatten().flat_map(|(_, rows)| rows.words_mut()),
            );
            for (batches, lists) in reply.batches.iter_mut().zip(done.rows) {
                batches.extend(
                    lists
                        .into_iter()
                        .map(|(diff, rows)| Arc::new(Batch::of(rows, 0, diff, Mode::Live))),
                );
            }
            summaries.resize_with(done.summaries.len(), Summary::default);
            summaries.iter_mut().zip(&done.summaries).for_each(|(all, theirs)| all.absorb(theirs));
            reply.faults.absorb(done.faults);
            atoms += done.atoms;
        }
        shared.budget.note_elsewhere(atoms);
        shared.check_space(budget);
        (!shared.is_stopped()).then_some(summaries)
    }
}

impl Drop for Leader {
    fn drop(&mut self) {
        let failure = (!self.is_sound.get())
            .then(|| format!("{} has ended without an answer", self.mesh.membership.name(0)));
        self.order(&Order::End(self.pulse().loss().or(failure)));
    }
}
