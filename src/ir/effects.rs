//! Lowers effects, and derives from them what a capacity check must know before the firing (rule 1).

use super::fluid::is_fluid;
use super::footprint::{Environment, FootprintFinder};
use super::levels::fluid_op;
use super::lower::{Lowering, Setting};
use super::uses::free_locals;
use super::walk::{blocks, each_expr_in, each_in_domain_mut, int, node, substitute};
use super::{Body, Effect, Expr, ExprKind, FluidOp, ItemKind, LocalId, Range, Source, Type, page_of};
use crate::diagnostic::Span;
use crate::runtime::blueprint::{self, Footprint, Operand, Output};

use std::collections::{BTreeMap, BTreeSet};

impl Lowering<'_> {
    /// For prepared effects. `lists` has the tokens that are picked at the firing, and their numbers.
    pub fn effects(
        &mut self,
        setting: &Setting,
        effects: Vec<Effect>,
        lists: Vec<(LocalId, Expr)>,
        lowered: &mut blueprint::Transition,
    ) {
        let (mut performed, mut varying) = (Vec::new(), Vec::new());
        for effect in effects {
            match &effect {
                Effect::Out { place, count, value }
                    if count.iter().chain([place]).all(|part| self.is_constant(setting, part)) =>
                {
                    lowered.outputs.push(Output {
                        site: self.site(count.as_ref().unwrap_or(place).span),
                        place: self.operand(setting, "output", place),
                        count: count.as_ref().map_or(Operand::Word(1), |count| self.operand(setting, "count", count)),
                    });
                    if value.ty == Type::Unit {
                        continue;
                    }
                }
                _ => varying.push(effect.clone()),
            }
            performed.push(effect);
        }
        if !performed.is_empty() {
            lowered.effects = Some(self.routine(setting, "effects", Body::Effects(performed)));
        }
        let (environment, writes, places, unforeseeable) = Default::default();
        let positions = lists.iter().map(|(list, _)| (*list, self.add_local("position", Type::Int))).collect();
        let mut foresight = Foresight {
            finder: FootprintFinder::new(self, setting),
            setting,
            environment,
            levels: Vec::new(),
            unknown: lists.iter().map(|(list, _)| *list).collect(),
            lists,
            positions,
            writes,
            places,
            unforeseeable,
        };
        let room = foresight.slice(&varying, true);
        foresight.read(&room);
        let Foresight { finder, writes, places, unforeseeable, .. } = foresight;
        (lowered.room_reads, lowered.writes) = (finder.found, writes);
        lowered.unforeseeable = unforeseeable.into_iter().map(|(place, span)| (place, self.site(span))).collect();
        if !room.is_empty() {
            lowered.room = Some((self.routine(setting, "room", Body::Room(room)), places));
        }
    }

    /// Whether a place has a capacity is known only once the ports are connected, unless it is named directly.
    fn may_have_capacity(&self, place: &Expr) -> bool {
        match &place.kind {
            ExprKind::Member(family, _) => self.may_have_capacity(family),
            ExprKind::Item(instance, item) => match &self.pages[page_of(instance)].items[*item].kind {
                ItemKind::Place(place) => place.capacity.is_some(),
                _ => true,
            },
            _ => true,
        }
    }
}

struct Foresight<'s, 'a> {
    finder: FootprintFinder<'s, 'a>,
    setting: &'s Setting,
    environment: Environment,
    /// The `let`s whose values are linear in the levels. They are put in where they are used.
    levels: Vec<(LocalId, Expr)>,
    /// The locals that cannot be known before the firing.
    unknown: BTreeSet<LocalId>,
    lists: Vec<(LocalId, Expr)>,
    /// For each of them, a local to count its tokens with.
    positions: BTreeMap<LocalId, LocalId>,
    writes: Vec<Footprint>,
    places: Vec<Footprint>,
    unforeseeable: Vec<(Footprint, Span)>,
}

impl Foresight<'_, '_> {
    /// The expression as a capacity check can read it before the firing, with levels up to this degree; if there is one.
    fn foresee(&mut self, expr: &Expr, degree: usize) -> Option<Expr> {
        let mut expr = expr.clone();
        self.levels.iter().rev().for_each(|(local, value)| substitute(&mut expr, *local, value));
        let uses = self.finder.lowering.uses(&expr);
        (!uses.now && !uses.samples && free_locals(&expr).is_disjoint(&self.unknown)).then_some(())?;
        self.finder.lowering.followed(self.setting, &expr, degree).ok()
    }

    /// Replaces an expression by that, or else notes that it cannot be foreseen.
    fn replace(&mut self, expr: &mut Expr, foreseeable: &mut bool) {
        match self.foresee(expr, 0) {
            Some(foreseen) => *expr = foreseen,
            None => *foreseeable = false,
        }
    }

    /// An output, reduced to where it goes and how much it is.
    fn output(&mut self, place: &Expr, count: Option<&Expr>) -> Option<Effect> {
        let place = self.foresee(place, 0)?;
        let count = match count {
            Some(count) if is_fluid(&place) => {
                let amount = self.foresee(count, 1)?;
                let [begin, constant] = self.finder.lowering.linear(&amount);
                Some(fluid_op(FluidOp::Claim, vec![begin, constant, place.clone()], count.span))
            }
            Some(count) => Some(self.foresee(count, 0)?),
            None => None,
        };
        Some(Effect::Out { value: node(ExprKind::Unit, Type::Unit, place.span), place, count })
    }

    /// Keeps what decides how many tokens go to places that may have a capacity. `foreseeable` tells whether it can be
    /// known beforehand that these effects take place.
    fn slice(&mut self, effects: &[Effect], foreseeable: bool) -> Vec<Effect> {
        let sliced: Vec<Effect> = effects.iter().filter_map(|effect| self.slice_one(effect, foreseeable)).collect();
        let (mut needed, mut kept) = (BTreeSet::new(), Vec::new());
        for effect in sliced.into_iter().rev() {
            if !matches!(&effect, Effect::Let(local, _) if !needed.contains(local)) {
                each_expr_in(std::slice::from_ref(&effect), &mut |expr| needed.extend(free_locals(expr)));
                kept.push(effect);
            }
        }
        kept.reverse();
        kept
    }

    fn slice_one(&mut self, effect: &Effect, mut foreseeable: bool) -> Option<Effect> {
        let sliced = match effect {
            Effect::Out { place, count, .. } => {
                let places = self.finder.places(place, &mut self.environment);
                self.writes.extend(places.iter().cloned());
                if !self.finder.lowering.may_have_capacity(place) {
                    return None;
                }
                let sliced = self.output(place, count.as_ref()).filter(|_| foreseeable);
                match sliced {
                    Some(_) => self.places.extend(places),
                    None => self.unforeseeable.extend(places.into_iter().map(|footprint| (footprint, place.span))),
                }
                return sliced;
            }
            Effect::Set { target, .. } => {
                self.writes.extend(self.finder.words(target, &mut self.environment));
                return None;
            }
            Effect::Let(local, value) => {
                self.finder.bind(*local, value, &mut self.environment);
                let foreseen = self.foresee(value, 0);
                match &foreseen {
                    None if self.foresee(value, 1).is_some() => self.levels.push((*local, value.clone())),
                    None => _ = self.unknown.insert(*local),
                    Some(_) => {}
                }
                return foreseen.map(|value| Effect::Let(*local, value));
            }
            Effect::If(condition, then, otherwise) => {
                let mut condition = condition.clone();
                self.replace(&mut condition, &mut foreseeable);
                Effect::If(condition, self.slice(then, foreseeable), self.slice(otherwise, foreseeable))
            }
            Effect::Choose(span, arms) => {
                let mut arms = arms.clone();
                arms.iter_mut().for_each(|(weight, _)| self.replace(weight, &mut foreseeable));
                Effect::Choose(
                    *span,
                    arms.into_iter().map(|(weight, arm)| (weight, self.slice(&arm, foreseeable))).collect(),
                )
            }
            Effect::For(domain, body) => {
                self.finder.bind_domain(domain, &mut self.environment);
                let mut domain = domain.clone();
                domain.generators.iter_mut().for_each(|generator| self.count_unknown_tokens(generator));
                each_in_domain_mut(&mut domain, &mut |part| self.replace(part, &mut foreseeable));
                Effect::For(domain, self.slice(body, foreseeable))
            }
        };
        Some(sliced).filter(|sliced| blocks(sliced).iter().any(|block| !block.is_empty()))
    }

    /// Which tokens a firing will pick is not known beforehand, but their number is. So a loop over them becomes a count.
    fn count_unknown_tokens(&mut self, (local, source): &mut (LocalId, Source)) {
        let Source::Elements(Expr { kind: ExprKind::Local(list), .. }) = *source else { return };
        let Some((_, count)) = self.lists.iter().find(|(known, _)| *known == list) else { return };
        self.unknown.insert(*local);
        let position = self.positions[&list];
        (*local, *source) =
            (position, Source::Range(Range { low: int(0, count.span), high: count.clone(), inclusive: false }));
    }

    /// Every local is in the environment by now.
    fn read(&mut self, room: &[Effect]) {
        fn read_domains(foresight: &mut Foresight, effects: &[Effect]) {
            for effect in effects {
                if let Effect::For(domain, _) = effect {
                    foresight.finder.read_domain(domain, &mut foresight.environment);
                }
                blocks(effect).into_iter().for_each(|block| read_domains(foresight, block));
            }
        }
        read_domains(self, room);
        each_expr_in(room, &mut |expr| self.finder.read(expr, &mut self.environment));
    }
}
