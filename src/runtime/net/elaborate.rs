//! Creates the instances, places, variables and transitions that a blueprint declares.

use super::topics::Topics;
use super::{
    Blueprint, BuildError, ImpulseReward, Instance, Listener, Net, Origin, PlaceDeclaration, Seniority, Settings,
};
use crate::runtime::arithmetic;
use crate::runtime::blueprint::{self, Indices, Item, ItemKind, Layout, Operand, Order, SiteId, Terms};
use crate::runtime::code::{Code, Scope};
use crate::runtime::fault::Fault;
use crate::runtime::state::{Context, Heap};
use crate::runtime::word::{NONE, Place, Run, Word};
use std::sync::Arc;

/// The loop steps that elaboration may take for each element that it may create.
const STEPS_PER_ELEMENT: i64 = 100;
const MAX_CELLS: usize = 1 << 25;

/// A net under construction. Each stage of [`Net::build`] adds its methods in a file of its own.
pub(super) struct Builder<'a> {
    pub blueprint: &'a Blueprint,
    pub code: &'a dyn Code,
    pub settings: &'a Settings,
    pub net: Net,
    elements: usize,
    /// In the initial marking.
    pub black_tokens: i64,
    /// The first tokens of the coloured places, which enter once the bags know their indices.
    initial_tokens: Vec<(PlaceDeclaration, Run)>,
    pub aggregates: u32,
    pub topics: Topics,
    /// Who listens to which signal.
    pub edges: Vec<(u32, Listener)>,
    pub observers: Vec<(u32, ImpulseReward)>,
    /// The rewards of all instances. The family of an array of them holds positions in this list.
    pub declared_rewards: Vec<Origin>,
    /// The cells that an arc with a varying place may take from.
    pub exposed: Vec<u32>,
}

impl<'a> Builder<'a> {
    pub fn new(blueprint: &'a Arc<Blueprint>, code: &'a dyn Code, settings: &'a Settings) -> Self {
        let steps = (settings.max_elements as i64).saturating_mul(STEPS_PER_ELEMENT);
        let net = Net {
            blueprint: blueprint.clone(),
            initial: Context::new(Heap::new(blueprint.clone(), steps)),
            params: Vec::new(),
            ranges: Vec::new(),
            rewards: Default::default(),
            settings: settings.clone(),
            instances: Vec::new(),
            places: Vec::new(),
            transitions: Vec::new(),
            tables: Default::default(),
            writes: Default::default(),
            procedures: Default::default(),
        };
        let (initial_tokens, topics, edges, observers, exposed) = Default::default();
        Builder {
            blueprint,
            code,
            settings,
            net,
            elements: 0,
            black_tokens: 0,
            initial_tokens,
            aggregates: 0,
            topics,
            edges,
            observers,
            declared_rewards: Vec::new(),
            exposed,
        }
    }

    pub fn heap(&mut self) -> &mut Heap {
        &mut self.net.initial.heap
    }

    pub fn page(&self, instance: u32) -> &'a blueprint::Page {
        &self.blueprint.pages[self.net.instances[instance as usize].page as usize]
    }

    pub fn item(&self, origin: Origin) -> &'a Item {
        &self.page(origin.instance).items[origin.item as usize]
    }

    pub fn count_elements(&mut self, more: usize, site: SiteId) -> Result<(), Fault> {
        self.elements += more;
        if self.elements <= self.settings.max_elements {
            return Ok(());
        }
        let most = self.settings.max_elements;
        Err(Fault::limit(site, format!("the model is too large: it may have {most} instances, places and transitions")))
    }

    /// Returns the new instance's frame.
    pub fn instantiate(
        &mut self,
        page: usize,
        origin: Option<Origin>,
        arguments: &[(usize, Operand)],
    ) -> Result<Word, BuildError> {
        let template = &self.blueprint.pages[page];
        let site = origin.map_or(0, |origin| self.item(origin).site);
        let frame = self.heap().allocate(template.frame_size as usize, site)?;
        let instance = self.net.instances.len() as u32;
        self.heap().words[frame] = instance as Word;
        self.net.instances.push(Instance { origin, page: page as u32, frame: frame as u32 });
        for &item in &template.order {
            let own = Origin { instance, item: item as u32, indices: 0 };
            let given = arguments.iter().find(|(argument, _)| *argument == item).zip(origin);
            let created = match (&template.items[item].kind, given) {
                (ItemKind::Port, _) => Ok(()),
                (_, Some(((_, operand), caller))) => {
                    self.store(own, operand, self.net.scope(caller)).map_err(Into::into)
                }
                _ => self.create(own),
            };
            created.map_err(|error| match error {
                BuildError::Model(fault) => self.net.blame_whole(fault, own).into(),
                usage => usage,
            })?;
        }
        Ok(frame as Word)
    }

    fn create(&mut self, origin: Origin) -> Result<(), BuildError> {
        let (item, scope) = (self.item(origin), self.net.scope(origin));
        match &item.kind {
            ItemKind::Param(param) => self.set_param(origin, param)?,
            ItemKind::Const(value) | ItemKind::Argument { default: Some(value) } => self.store(origin, value, scope)?,
            ItemKind::Var(initial) => {
                let value = self.words(initial, scope, self.blueprint.width(&item.layout))?;
                let cells = &mut self.net.initial.marking.cells;
                if cells.len() + value.len() > MAX_CELLS {
                    return Err(Fault::limit(item.site, format!("variables may hold {MAX_CELLS} values in all")).into());
                }
                let cell = Run::append(cells, value).start;
                self.slot(origin)[0] = cell as Word;
            }
            ItemKind::Place(place) => {
                self.each_member(origin, |builder, member| Ok(builder.add_place(member, place)?))?
            }
            ItemKind::Instance { page, arguments } => {
                self.each_member(origin, |builder, member| builder.instantiate(*page, Some(member), arguments))?;
            }
            ItemKind::Argument { default: None } | ItemKind::Port | ItemKind::Transition(_) | ItemKind::Reward(_) => {}
        }
        Ok(())
    }

    /// The frame from this item's slot on.
    pub fn slot(&mut self, origin: Origin) -> &mut [Word] {
        let address = self.net.scope(origin).frame + self.item(origin).slot;
        &mut self.heap().words[address as usize..]
    }

    pub fn store(&mut self, origin: Origin, operand: &Operand, scope: Scope) -> Result<(), Fault> {
        let value = self.words(operand, scope, self.blueprint.width(&self.item(origin).layout))?;
        self.slot(origin)[..value.len()].copy_from_slice(&value);
        Ok(())
    }

    /// The tuples, and the width of one.
    pub fn tuples(&mut self, indices: &Indices, scope: Scope) -> Result<(Run, u32), Fault> {
        let width: usize = indices.layouts.iter().map(|layout| self.blueprint.width(layout)).sum();
        Ok((Run::from_word(self.word(&indices.tuples, scope)?), width as u32))
    }

    /// Makes a declaration's one thing or each member of its array, and stores the reference to it.
    pub fn each_member(
        &mut self,
        origin: Origin,
        make: impl Fn(&mut Self, Origin) -> Result<Word, BuildError>,
    ) -> Result<(), BuildError> {
        let item = self.item(origin);
        let Some(indices) = &item.indices else {
            self.count_elements(1, item.site)?;
            self.slot(origin)[0] = make(self, origin)?;
            return Ok(());
        };
        let (tuples, width) = self.tuples(indices, self.net.scope(origin))?;
        self.count_elements(tuples.len as usize, item.site)?;
        let family = self.heap().add_family(tuples, width as usize, item.site)?;
        self.slot(origin)[0] = family;
        for (position, address) in self.heap().members(family).range().enumerate() {
            let member = Origin { indices: tuples.start + position as u32 * width, ..origin };
            self.heap().words[address] = make(self, member).map_err(|error| match error {
                BuildError::Model(fault) => self.net.blame(fault, member).into(),
                usage => usage,
            })?;
        }
        Ok(())
    }

    fn add_place(&mut self, origin: Origin, template: &blueprint::Place) -> Result<Word, Fault> {
        if template.is_fluid {
            return self.add_fluid_place(origin, template);
        }
        let (item, scope) = (self.item(origin), self.net.scope(origin));
        let initial = template.initial.as_ref().map_or(Ok(0), |initial| self.word(initial, scope))?;
        let context = &mut self.net.initial;
        let mut place = Place { cell: context.marking.cells.len() as u32, bag: NONE };
        let count = if item.layout == Layout::Unit {
            context.marking.cells.push(arithmetic::count(initial, item.site)?);
            self.black_tokens = self.black_tokens.saturating_add(initial);
            initial
        } else {
            context.marking.cells.push(0);
            place.bag = context.marking.add_bag(template.order, self.blueprint.width(&item.layout) as u32);
            let page = self.net.instances[origin.instance as usize].page;
            Arc::make_mut(&mut context.bags).push((page, origin.item, scope));
            self.initial_tokens.push((PlaceDeclaration { origin, place }, Run::from_word(initial)));
            Run::from_word(initial).len as i64
        };
        let capacity = template.capacity.as_ref().map_or(Ok(i64::MAX), |capacity| self.word(capacity, scope))?;
        if capacity < 0 {
            return Err(Fault::new(item.site, format!("a capacity cannot be negative, but this one is {capacity}")));
        }
        if count > capacity {
            return Err(Fault::new(
                item.site,
                format!("this place starts with {count} tokens, but its capacity is {capacity}"),
            ));
        }
        if capacity < i64::MAX {
            self.net.tables.capacities.resize(place.cell as usize, i64::MAX);
            self.net.tables.capacities.push(capacity);
        }
        if template.order != Order::Unordered {
            let first = if template.order == Order::Lifo { Seniority::Newest } else { Seniority::Oldest };
            self.net.tables.first_to_end.resize(place.cell as usize, None);
            self.net.tables.first_to_end.push(Some(first));
        }
        self.net.places.push(PlaceDeclaration { origin, place });
        Ok(place.word())
    }

    /// Comes after everything exists, so that instances can be wired in a ring.
    pub fn connect_ports(&mut self) -> Result<(), Fault> {
        for instance in 0..self.net.instances.len() as u32 {
            let Some(caller) = self.net.instances[instance as usize].origin else { continue };
            let ItemKind::Instance { arguments, .. } = &self.item(caller).kind else { continue };
            for (item, operand) in arguments {
                let port = Origin { instance, item: *item as u32, indices: 0 };
                if matches!(self.item(port).kind, ItemKind::Port) {
                    self.store(port, operand, self.net.scope(caller)).map_err(|fault| self.net.blame(fault, caller))?;
                }
            }
        }
        Ok(())
    }

    pub fn add_transitions(&mut self) -> Result<(), BuildError> {
        for instance in 0..self.net.instances.len() as u32 {
            for (item, declared) in self.page(instance).items.iter().enumerate() {
                if matches!(declared.kind, ItemKind::Transition(_)) {
                    self.each_member(Origin { instance, item: item as u32, indices: 0 }, |builder, member| {
                        builder.net.transitions.push(member);
                        Ok(builder.net.transitions.len() as Word - 1)
                    })?;
                }
            }
        }
        Ok(())
    }

    pub fn add_aggregates(&mut self) -> Result<(), Fault> {
        let declared = |builder: &Self, instance: u32| {
            let frame = builder.net.instances[instance as usize].frame;
            builder.page(instance).aggregates.iter().map(move |aggregate| (Scope { frame, indices: 0 }, aggregate))
        };
        let all: Vec<_> = (0..self.net.instances.len() as u32).flat_map(|instance| declared(self, instance)).collect();
        // One aggregate may read another, so all are numbered before any is wired.
        self.aggregates = all.len() as u32;
        for (id, (scope, aggregate)) in all.iter().enumerate() {
            self.heap().words[(scope.frame + aggregate.slot) as usize] = id as Word;
        }
        for (scope, aggregate) in all {
            match &aggregate.terms {
                Terms::Indexed(indices, reads) => {
                    let (tuples, width) = self.tuples(indices, scope)?;
                    let (id, terms) = self.net.initial.aggregates.add(aggregate, scope.frame, tuples, width);
                    let is_kept = self.net.initial.aggregates.recomputed_terms(id as usize).is_none();
                    for term in 0..terms.len {
                        let scope = Scope { indices: tuples.start + term * width, ..scope };
                        let listeners =
                            [Listener::Term(terms.start + term), Listener::Signal(self.aggregate_signal(id))];
                        self.listen(reads, scope, &listeners[!is_kept as usize..]);
                    }
                }
                Terms::Tokens(place) => {
                    let place = Place::from_word(self.word(place, scope)?);
                    let (id, _) = self.net.initial.aggregates.add(aggregate, scope.frame, Run::default(), 0);
                    self.net.initial.marking.upkeep(place.bag).aggregates.push(id);
                    self.edges.push((place.cell, Listener::Signal(self.aggregate_signal(id))));
                }
            }
        }
        Ok(())
    }

    pub fn fill_places(&mut self) -> Result<(), Fault> {
        self.net.initial.heap.seal();

        for (PlaceDeclaration { origin, place }, tokens) in std::mem::take(&mut self.initial_tokens) {
            let site = self.item(origin).site;
            for position in 0..tokens.len as usize {
                let Context { heap, marking, .. } = &mut self.net.initial;
                let width = marking.bags[place.bag as usize].width as usize;
                let token = marking.make(place.bag, site)?;
                marking
                    .value_mut(token, width)
                    .copy_from_slice(&heap.words[tokens.start as usize + position * width..][..width]);
                self.net.initial.insert(self.code, place, token).map_err(|fault| self.net.blame(fault, origin))?;
            }
        }
        Ok(())
    }
}
