//! Hands a path over to a sprint, and takes it back.

use super::queues::{MOST_CELLS, MOST_QUEUES, Queue, Queues};
use super::{Books, IDLE, MOST_RULES, Sprint, Strides, has_room};
use crate::runtime::code::Loop;
use crate::runtime::dist::Rng;
use crate::runtime::engine::clock::Clock;
use crate::runtime::engine::{Simulator, Stop, agenda};
use crate::runtime::fault::Fault;
use crate::runtime::net::Mode;
use crate::runtime::state::{Context, NO_TOKEN};
use crate::runtime::word::Word;
use std::array;
use std::marker::PhantomData;

/// The ordinary firings that come first, and as many again for each word in the queues. So copying the state there and
/// back costs a small share of a stretch, however soon that ends.
const RUN_UP: u64 = 64;

/// A sprint's copy of the state, apart from its scalars.
struct Baton {
    cells: [Word; MOST_CELLS],
    queues: [Queue; MOST_QUEUES],
    books: Books,
    samples: Vec<usize>,
}

struct Finish {
    now: f64,
    rng: Rng,
    clock: Clock,
    due: [u64; MOST_RULES],
    firings_left: u64,
}

impl Simulator<'_> {
    /// Runs up to a time as `ordinary` does, but sprints for as much of the way as it can.
    #[allow(dead_code, reason = "generated code is the caller")]
    #[inline(always)]
    pub fn run_with_sprint<S: Strides>(&mut self, ordinary: Loop, until: f64) -> Result<Stop, Fault> {
        if let Some(stop) = self.run_up(ordinary, until)? {
            return Ok(stop);
        }
        if let Some(mut baton) = self.hand_over() {
            let finish = self.sprint::<S>(&mut baton, until.min(f64::MAX).abs());
            self.take_back(baton, finish);
        }
        ordinary(self, until)
    }

    fn run_up(&mut self, ordinary: Loop, until: f64) -> Result<Option<Stop>, Fault> {
        let (limit, end) = (self.limit, self.firings() + RUN_UP + self.queued_words());
        if self.has_stumbled || !self.progress.watched.is_empty() || end >= limit {
            return ordinary(self, until).map(Some);
        }
        self.limit = end;
        let stop = ordinary(self, until)?;
        self.limit = limit;
        Ok(Some(stop).filter(|&stop| stop != Stop::Firings))
    }

    fn queued_words(&self) -> u64 {
        let marking = &self.machine.context.marking;
        let coloured =
            self.machine.net.places.iter().map(|declared| declared.place).filter(|place| place.is_coloured());
        coloured.map(|place| marking.count(place) as u64 * marking.bags[place.bag as usize].width as u64).sum()
    }

    fn hand_over(&self) -> Option<Baton> {
        let (marking, progress) = (&self.machine.context.marking, &self.progress);
        let queue = |bag: usize| {
            let width = marking.bags.get(bag)?.width as usize;
            let values = marking.tokens(bag as u32).flat_map(|token| marking.value(token, width));
            Some(Queue::new(width, values.copied().collect()))
        };
        (has_room(self.machine.net) && progress.lapses.is_empty()).then(|| Baton {
            cells: padded(marking.cells.iter().copied()),
            queues: array::from_fn(|bag| queue(bag).unwrap_or_default()),
            books: Books {
                started: padded(progress.activities.iter().map(|activity| activity.started)),
                meters: padded(progress.meters.iter().copied()),
                tallies: padded(progress.tallies.iter().copied()),
            },
            samples: progress.samples.iter().map(Vec::len).collect(),
        })
    }

    fn due_times(&self) -> [u64; MOST_RULES] {
        let agenda = &self.progress.agenda;
        padded(agenda.positions.iter().zip(0..).map(|(&position, activity)| match position {
            agenda::IDLE => IDLE,
            agenda::NEVER => f64::INFINITY.to_bits(),
            _ => agenda.time_of(activity).to_bits(),
        }))
    }

    #[inline(always)]
    fn sprint<S: Strides>(&mut self, baton: &mut Baton, horizon: f64) -> Option<Finish> {
        let (due, firings, own) = (self.due_times(), self.limit - self.firings(), &mut self.machine.context);
        let queues = Queues { cells: &mut baton.cells, queues: &mut baton.queues, slots: &[], births: &[] };
        let mut context = Context::with_marking(own.heap.lend(), queues);
        (context.now, context.chance.rng) = (own.now, own.chance.rng.clone());
        let (tables, books, samples) = (&self.machine.net.tables, &mut baton.books, &mut self.progress.samples);
        let timings = &tables.timings[..S::PLAN.rules.len()];
        let mut sprint = Sprint::<S> {
            model: PhantomData,
            tables,
            timings,
            context,
            clock: self.progress.clock.clone(),
            due,
            books,
            samples,
        };
        let firings_left = sprint.run(horizon, firings);
        let Sprint { mut context, clock, due, .. } = sprint;
        // Otherwise the loop would have to keep track of these.
        (context.marking.slots, context.marking.births) = (&[], &[]);
        let (now, rng) = (context.now, context.chance.rng.clone());
        own.heap = context.into_heap();
        Some(Finish { now, rng, clock, due, firings_left: firings_left.ok()? })
    }

    fn take_back(&mut self, baton: Baton, finish: Option<Finish>) {
        let Baton { cells, queues, books, samples } = baton;
        let (net, context, progress) = (self.machine.net, &mut self.machine.context, &mut self.progress);
        let Some(finish) = finish.filter(|_| books.tallies.iter().all(|tally| tally.is_finite())) else {
            progress.samples.iter_mut().zip(samples).for_each(|(samples, len)| samples.truncate(len));
            self.has_stumbled = true;
            return;
        };
        (context.now, context.chance.rng) = (finish.now, finish.rng);
        (progress.clock, progress.firings) = (finish.clock, self.limit - finish.firings_left);
        fill(&mut progress.meters, &books.meters);
        fill(&mut progress.tallies, &books.tallies);

        let marking = &mut context.marking;
        for place in net.places.iter().map(|declared| declared.place).filter(|place| place.is_coloured()) {
            while marking.first(place.bag) != NO_TOKEN {
                marking.remove(place, marking.first(place.bag));
            }
            let queue = &queues[place.bag as usize];
            for value in queue.words().chunks(queue.width) {
                let token = marking.make(place.bag, 0).expect("the queues are far smaller than a marking may be");
                marking.value_mut(token, queue.width).copy_from_slice(value);
                marking.enqueue(place, token);
            }
        }
        fill(&mut marking.cells, &cells);

        for (rule, transition) in net.tables.rules.iter().zip(0..).filter(|(rule, _)| rule.mode == Mode::Single) {
            progress.agenda.remove(transition);
            if finish.due[transition as usize] != IDLE {
                progress.agenda.insert(transition, f64::from_bits(finish.due[transition as usize]));
                progress.activities[transition as usize].started = books.started[transition as usize];
                for (held, slot) in progress.held[rule.held as usize..].iter_mut().zip(rule.slots.of(&net.tables.slots))
                {
                    *held = marking.first(slot.place.bag) as Word;
                }
            }
        }
    }
}

fn padded<T: Default, const N: usize>(mut values: impl Iterator<Item = T>) -> [T; N] {
    array::from_fn(|_| values.next().unwrap_or_default())
}

fn fill<T: Copy>(table: &mut [T], padded: &[T]) {
    table.copy_from_slice(&padded[..table.len()]);
}
