//! Names of the net's parts, and error messages in the model's own terms.

use super::{Blueprint, Net, Origin};
use crate::runtime::blueprint::{ItemKind, Referent};
use crate::runtime::fault::{Fault, SiteId};
use crate::runtime::word::{Place, Word};
use std::fmt::Write;

impl Net {
    /// Such as `line[3].Work`.
    pub fn name(&self, origin: Origin) -> String {
        match self.item(origin).indices {
            Some(_) => format!("{}[{}]", self.array_name(origin), self.index_texts(origin).join(", ")),
            None => self.array_name(origin),
        }
    }

    /// The value of each index of a member of an array.
    pub(super) fn index_texts(&self, origin: Origin) -> Vec<String> {
        let (heap, Some(indices)) = (&self.initial.heap, &self.item(origin).indices) else { return Vec::new() };
        let values = self.blueprint.split(indices.layouts.iter(), &heap.words[origin.indices as usize..]);
        let text = |(position, (layout, words)): (usize, (_, &[Word]))| match indices.referents.get(position) {
            Some(Referent::Instance)
                if let Some(own) = self.instances[heap.words[words[0] as usize] as usize].origin =>
            {
                self.name(own)
            }
            Some(Referent::Place) => {
                let cell = Place::from_word(words[0]).cell;
                self.place_name(self.places.partition_point(|declared| declared.place.cell < cell))
            }
            _ => heap.show(layout, words),
        };
        values.enumerate().map(text).collect()
    }

    /// The name without the declaration's own indices.
    fn array_name(&self, origin: Origin) -> String {
        match self.instances[origin.instance as usize].origin {
            Some(instance) => format!("{}.{}", self.name(instance), self.item(origin).name),
            None => self.item(origin).name.clone(),
        }
    }

    /// Such as `Machine.Work`, for all instances of the page.
    pub fn declared_name(&self, origin: Origin) -> String {
        match self.instances[origin.instance as usize].page {
            0 => self.item(origin).name.clone(),
            page => format!("{}.{}", self.blueprint.pages[page as usize].name, self.item(origin).name),
        }
    }

    /// Each variable of each instance, with its first cell.
    pub fn variables(&self) -> impl Iterator<Item = (Origin, u32)> {
        self.instances.iter().zip(0..).flat_map(move |(own, instance)| {
            let items = self.blueprint.pages[own.page as usize].items.iter().zip(0..);
            items.filter(|(declared, _)| matches!(declared.kind, ItemKind::Var(_))).map(move |(declared, item)| {
                (
                    Origin { instance, item, indices: 0 },
                    self.initial.heap.words[(own.frame + declared.slot) as usize] as u32,
                )
            })
        })
    }

    pub fn place_name(&self, place: usize) -> String {
        self.name(self.places[place].origin)
    }

    pub fn transition_name(&self, transition: usize) -> String {
        self.name(self.transitions[transition])
    }

    /// Notes that a fault arose in this place, transition or the like.
    #[cold]
    pub fn blame(&self, fault: Fault, origin: Origin) -> Fault {
        self.blame_as(fault, origin, Self::name)
    }

    /// The same for a declaration as a whole.
    pub(super) fn blame_whole(&self, fault: Fault, origin: Origin) -> Fault {
        self.blame_as(fault, origin, Self::array_name)
    }

    fn blame_as(&self, mut fault: Fault, origin: Origin, name: fn(&Self, Origin) -> String) -> Fault {
        if fault.0.subject.is_none() {
            fault.0.instances = self.instances_around(origin);
        }
        fault.within(self.item(origin).site, || format!("{} `{}`", self.noun(origin), name(self, origin)))
    }

    /// Innermost first: where each is declared, and its description.
    pub fn instances_around(&self, origin: Origin) -> Vec<(SiteId, String)> {
        let declaration = |inner: &Origin| self.instances[inner.instance as usize].origin;
        let describe = |inner: Origin| {
            let (own, page) =
                (declaration(&inner)?, &self.blueprint.pages[self.instances[inner.instance as usize].page as usize]);
            Some((self.item(own).site, format!("in instance `{}` of page `{}`", self.item(own).name, page.name)))
        };
        std::iter::successors(Some(origin), declaration).map_while(describe).collect()
    }

    fn noun(&self, origin: Origin) -> &'static str {
        match self.item(origin).kind {
            ItemKind::Param(_) => "parameter",
            ItemKind::Argument { .. } | ItemKind::Port => "argument",
            ItemKind::Const(_) => "constant",
            ItemKind::Place(_) => "place",
            ItemKind::Var(_) => "variable",
            ItemKind::Instance { .. } => "instance",
            ItemKind::Transition(_) => "transition",
            ItemKind::Reward(_) => "reward",
        }
    }

    pub fn describe(&self, fault: &Fault) -> String {
        self.blueprint.describe(fault)
    }
}

impl Blueprint {
    /// The whole message, without a leading "error:": the cause, the source line, and what was going on.
    pub fn describe(&self, fault: &Fault) -> String {
        let cause = &fault.0;
        let mut text = cause.message.clone();
        if let Some(site) = cause.site.and_then(|site| self.sites.get(site as usize)) {
            let line = &self.lines[site.line as usize];
            let margin = " ".repeat(line.number.to_string().len());
            let _ = write!(
                text,
                "\n{margin}--> {}:{}:{}\n{} | {}",
                line.file, line.number, site.column, line.number, line.text
            );
            let shown = line.text.chars().count() as u32;
            if site.column <= shown {
                let width = site.width.clamp(1, shown + 1 - site.column) as usize;
                let _ = write!(text, "\n{margin} | {}{}", " ".repeat(site.column as usize - 1), "^".repeat(width));
            }
        }
        let circumstances = [
            cause.subject.as_ref().map(|subject| format!("in {subject}")),
            cause.time.map(|time| format!("at time {time}")),
            cause.binding.as_ref().map(|binding| format!("with {binding}")),
        ];
        let circumstances: Vec<String> = circumstances.into_iter().flatten().collect();
        if !circumstances.is_empty() {
            let _ = write!(text, "\n{}", circumstances.join(", "));
        }
        // A fault in an imported page is usually mended where the model makes an instance of it.
        let place =
            |site: SiteId| self.sites.get(site as usize).map(|site| (&self.lines[site.line as usize], site.column));
        if let Some((site, instance)) = cause.instances.last()
            && let Some(((outer, column), (inner, _))) = place(*site).zip(cause.site.and_then(place))
            && outer.file != inner.file
        {
            let _ = write!(text, "\n{instance}, at {}:{}:{column}", outer.file, outer.number);
        }
        text.extend(cause.history.iter().map(|history| format!("\n{history}")));
        text
    }
}
