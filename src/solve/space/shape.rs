//! A state as one sequence of words, in which the order of identical replicas and of unordered tokens does not show.

use super::running::{Activity, Laws};
use crate::runtime::blueprint::{ItemKind, Order};
use crate::runtime::engine::Machine;
use crate::runtime::fault::Fault;
use crate::runtime::net::{Mode, Net, Origin};
use crate::runtime::state::Marking;
use crate::runtime::word::{NONE, Place, Word};
use std::rc::Rc;

/// A condition on the cells of a marking.
pub type Indicator = Rc<dyn Fn(&[Word]) -> bool>;

/// The whole net or one replica, with the instances in it that are not lumped.
#[derive(Clone, Default)]
pub struct Shape {
    /// For the whole: the gauges that are numbered after the net's.
    pub indicators: Vec<Indicator>,
    /// For the whole: the transitions whose delays read `now`, ascending.
    pub dated: Vec<u32>,
    /// For the whole: the invariants to check.
    pub invariants: Vec<usize>,
    /// Of black places and variables.
    cells: Vec<u32>,
    coloured: Vec<Place>,
    transitions: Vec<u32>,
    /// The transitions that have activities.
    timed: Vec<u32>,
    /// Sets of interchangeable replicas.
    groups: Vec<Vec<Shape>>,
}

/// A state being written.
#[derive(Default)]
pub struct Flat {
    pub words: Vec<Word>,
    /// [`Activity::origin`] for each clock.
    pub origins: Vec<u32>,
}

/// A state being read.
pub struct Reader<'r, 'a> {
    pub words: &'r [Word],
    pub machine: &'r mut Machine<'a>,
    pub laws: &'r Laws,
    pub activities: &'r mut Vec<Activity>,
    /// For each transition, how many it stands for: of several replicas in one local state, only the first need fire.
    pub copies: &'r mut [f64],
    pub clocks: u32,
}

/// Each variable with its first cell.
pub fn variables(net: &Net) -> impl Iterator<Item = (Origin, u32)> {
    net.instances.iter().zip(0..).flat_map(move |(own, instance)| {
        let items = net.blueprint.pages[own.page as usize].items.iter().zip(0..);
        items.filter(|(item, _)| matches!(item.kind, ItemKind::Var(_))).map(move |(declared, item)| {
            (Origin { instance, item, indices: 0 }, net.initial.heap.words[(own.frame + declared.slot) as usize] as u32)
        })
    })
}

impl Shape {
    /// `groups` lists the sets of interchangeable instances.
    pub fn new(net: &Net, groups: &[Vec<u32>]) -> Shape {
        let parent =
            |instance: u32| net.instances[instance as usize].origin.map_or(0, |origin| origin.instance as usize);
        let mut owners = vec![NONE; net.instances.len()];
        groups.iter().flatten().chain(&[0]).for_each(|&instance| owners[instance as usize] = instance);
        for instance in 0..owners.len() {
            owners[instance] = if owners[instance] == NONE { owners[parent(instance as u32)] } else { instance as u32 };
        }
        let mut shapes: Vec<Shape> = owners.iter().map(|_| Shape::default()).collect();
        let owner = |origin: Origin| owners[origin.instance as usize] as usize;
        for declared in &net.places {
            let shape = &mut shapes[owner(declared.origin)];
            match declared.place.is_coloured() {
                true => shape.coloured.push(declared.place),
                false => shape.cells.push(declared.place.cell),
            }
        }
        for (origin, cell) in variables(net) {
            shapes[owner(origin)].cells.extend(cell..cell + net.blueprint.width(&net.item(origin).layout) as u32);
        }
        for ((&origin, rule), transition) in net.transitions.iter().zip(&net.tables.rules).zip(0..) {
            let shape = &mut shapes[owner(origin)];
            shape.transitions.extend((rule.mode != Mode::Dead).then_some(transition));
            shape.timed.extend(matches!(rule.mode, Mode::Single | Mode::Several).then_some(transition));
        }
        let mut inner_first: Vec<_> = groups.iter().collect();
        inner_first.sort_by_key(|group| std::cmp::Reverse((parent(group[0]), group[0])));
        for group in inner_first {
            let members = group.iter().map(|&member| std::mem::take(&mut shapes[member as usize])).collect();
            shapes[owners[parent(group[0])] as usize].groups.push(members);
        }
        Shape { invariants: (0..net.rewards.invariants.len()).collect(), ..shapes.swap_remove(0) }
    }

    /// The same with its replicas told apart. `None` if they are.
    pub fn unlumped(&self) -> Option<Shape> {
        let (mut flat, mut open) =
            (Shape { groups: Vec::new(), ..self.clone() }, Vec::from_iter(self.groups.iter().flatten()));
        while let Some(member) = open.pop() {
            flat.cells.extend(&member.cells);
            flat.coloured.extend(&member.coloured);
            flat.transitions.extend(&member.transitions);
            flat.timed.extend(&member.timed);
            open.extend(member.groups.iter().flatten());
        }
        flat.transitions.sort_unstable();
        flat.timed.sort_unstable();
        (!self.groups.is_empty()).then_some(flat)
    }

    /// The shape of some of the cells and transitions. Replicas stay lumped only if they lie wholly among those.
    pub fn part(&self, has_cell: &dyn Fn(u32) -> bool, has_transition: &dyn Fn(u32) -> bool) -> Shape {
        let (mut part, mut open) = (Shape::default(), vec![self]);
        while let Some(shape) = open.pop() {
            part.cells.extend(shape.cells.iter().filter(|&&cell| has_cell(cell)));
            part.coloured.extend(shape.coloured.iter().filter(|place| has_cell(place.cell)));
            part.transitions.extend(shape.transitions.iter().filter(|&&own| has_transition(own)));
            part.timed.extend(shape.timed.iter().filter(|&&own| has_transition(own)));
            for group in &shape.groups {
                match group.iter().all(|member| member.lies_within(has_cell, has_transition)) {
                    true => part.groups.push(group.clone()),
                    false => open.extend(group),
                }
            }
        }
        part
    }

    fn lies_within(&self, has_cell: &dyn Fn(u32) -> bool, has_transition: &dyn Fn(u32) -> bool) -> bool {
        self.cells.iter().copied().chain(self.coloured.iter().map(|place| place.cell)).all(has_cell)
            && self.transitions.iter().copied().all(has_transition)
            && self.groups.iter().flatten().all(|member| member.lies_within(has_cell, has_transition))
    }

    pub fn is_lumped(&self) -> bool {
        !self.groups.is_empty()
    }

    /// Those that can fire, ascending.
    pub fn transitions(&self) -> Vec<u32> {
        let mut all = self.transitions.clone();
        all.extend(self.groups.iter().flatten().flat_map(Shape::transitions));
        all.sort_unstable();
        all
    }

    /// Makes the entry of each cell the cell that has its role in the first replica.
    pub fn find_roles(&self, model: &Shape, roles: &mut [u32]) {
        self.cells.iter().zip(&model.cells).for_each(|(&own, &role)| roles[own as usize] = role);
        self.coloured.iter().zip(&model.coloured).for_each(|(own, role)| roles[own.cell as usize] = role.cell);
        for (group, models) in self.groups.iter().zip(&model.groups) {
            group.iter().for_each(|member| member.find_roles(&models[0], roles));
        }
    }

    /// The activities are in the order of their transitions.
    pub fn write(&self, marking: &Marking, activities: &[Activity], laws: &Laws, flat: &mut Flat) {
        flat.words.extend(self.cells.iter().map(|&cell| marking.cells[cell as usize]));
        for &place in &self.coloured {
            let bag = &marking.bags[place.bag as usize];
            let values = marking.tokens(place.bag).map(|token| marking.value(token, bag.width as usize));
            flat.words.push(marking.count(place));
            if bag.order == Order::Unordered && bag.loose.len() > 1 {
                let mut values: Vec<_> = values.collect();
                values.sort_unstable();
                flat.words.extend(values.into_iter().flatten());
            } else if bag.order == Order::Lifo {
                // In the order of arrival, as they will be put back.
                flat.words.extend(values.collect::<Vec<_>>().into_iter().rev().flatten());
            } else {
                flat.words.extend(values.flatten());
            }
        }
        for &transition in &self.timed {
            let own = &activities[super::running::range_of(activities, transition)];
            flat.words.push(own.len() as Word);
            for activity in own {
                let flags = activity.is_suspended as Word | (activity.is_due as Word) << 1;
                let flags = flags | (activity.depths.len() as Word) << 2;
                flat.words.extend([activity.law as Word, flags, activity.words.len() as Word]);
                flat.words.extend(&activity.words);
                flat.words.extend(&activity.depths);
                flat.origins.extend(laws.has_clock(activity).then_some(activity.origin));
            }
        }
        for group in &self.groups {
            let mut all = Flat::default();
            let write = |member: &Shape| {
                let starts = (all.words.len(), all.origins.len());
                member.write(marking, activities, laws, &mut all);
                (starts.0..all.words.len(), starts.1..all.origins.len())
            };
            let mut parts: Vec<_> = group.iter().map(write).collect();
            parts.sort_by_key(|part| &all.words[part.0.clone()]);
            for equals in parts.chunk_by(|a, b| all.words[a.0.clone()] == all.words[b.0.clone()]) {
                flat.words.push(equals.len() as Word - 1);
                flat.words.extend(&all.words[equals[0].0.clone()]);
                flat.origins.extend(equals.iter().flat_map(|part| &all.origins[part.1.clone()]));
            }
        }
    }

    /// Fills a marking whose coloured places are empty. The clocks are numbered as they come.
    pub fn read(&self, reader: &mut Reader, copies: f64) -> Result<(), Fault> {
        for (&cell, &word) in self.cells.iter().zip(reader.take(self.cells.len())) {
            reader.machine.context.marking.cells[cell as usize] = word;
        }
        for &place in &self.coloured {
            for _ in 0..reader.take(1)[0] {
                let value = reader.take(reader.machine.context.marking.bags[place.bag as usize].width as usize);
                let context = &mut reader.machine.context;
                let token = context.marking.make(place.bag, 0)?;
                context.marking.value_mut(token, value.len()).copy_from_slice(value);
                context.insert(reader.machine.code, place, token)?;
            }
        }
        for &transition in &self.timed {
            for _ in 0..reader.take(1)[0] {
                let head = reader.take(3);
                let (law, is_suspended, is_due) = (head[0] as u32, head[1] & 1 != 0, head[1] & 2 != 0);
                let words = reader.take(head[2] as usize).to_vec();
                let depths = reader.take((head[1] >> 2) as usize).to_vec();
                let mut activity = Activity { transition, law, is_suspended, is_due, origin: NONE, words, depths };
                if reader.laws.has_clock(&activity) {
                    activity.origin = reader.clocks;
                    reader.clocks += 1;
                }
                reader.activities.push(activity);
            }
        }
        self.transitions.iter().for_each(|&transition| reader.copies[transition as usize] = copies);
        for group in &self.groups {
            let mut rest = &group[..];
            while !rest.is_empty() {
                let (equals, others) = rest.split_at(reader.take(1)[0] as usize + 1);
                let (words, clocks) = (reader.words, reader.clocks);
                equals[0].read(reader, copies * equals.len() as f64)?;
                // Replicas with clocks differ in their ages.
                let are_alike = reader.clocks == clocks;
                if !are_alike {
                    equals[0].divide(reader.copies, equals.len() as f64);
                }
                for member in &equals[1..] {
                    reader.words = words;
                    member.read(reader, if are_alike { 0.0 } else { copies })?;
                }
                rest = others;
            }
        }
        Ok(())
    }

    fn divide(&self, copies: &mut [f64], by: f64) {
        self.transitions.iter().for_each(|&transition| copies[transition as usize] /= by);
        self.groups.iter().flatten().for_each(|member| member.divide(copies, by));
    }
}

impl<'r> Reader<'r, '_> {
    fn take(&mut self, len: usize) -> &'r [Word] {
        let (taken, rest) = self.words.split_at(len);
        self.words = rest;
        taken
    }
}
