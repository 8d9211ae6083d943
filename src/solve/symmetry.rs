//! Finds the instances that neither the model nor the rewards can tell apart.
//!
//! Members of an array are interchangeable if they have equal arguments and the array is only ever used as a whole, in
//! ways in which order does not matter. A member that is named by a constant index is left out; any other use of the
//! array rules out lumping it.

use super::Subject;
use super::reading::{each_clause_of, each_part, each_reached, item_of, needed_rewards};
use crate::ir::{
    BinaryOp, Builtin, Conversion, Domain, Effect, Expr, ExprKind, Firings, Fold, ItemId, ItemKind, LocalId,
    MeasureKind, PageId, Source, Type, blocks, each_expr_in, each_in_domain,
};
use crate::runtime::blueprint::{self, Layout};
use crate::runtime::net::{Mode, Origin};
use crate::runtime::word::{Run, Word};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// An array of instances, by its declaration.
type Array = (PageId, ItemId);

/// The sets of interchangeable instances.
pub fn interchangeable(subject: Subject) -> Vec<Vec<u32>> {
    let net = subject.net;
    let uses = Uses::find(subject);
    let mut groups: BTreeMap<(u32, u32, Vec<Word>), Vec<u32>> = BTreeMap::new();
    let inner_rewards: Vec<_> = net.rewards.reported.iter().filter(|reward| reward.origin.instance != 0).collect();
    for (instance, id) in net.instances.iter().zip(0..) {
        let Some(origin) = instance.origin.filter(|&origin| net.item(origin).indices.is_some()) else { continue };
        let array = (net.instances[origin.instance as usize].page as usize, origin.item as usize);
        let index = net.initial.heap.words.get(origin.indices as usize).copied().unwrap_or_default();
        if uses.ordered.contains(&array)
            || uses.singled_out.contains(&(array, index))
            || inner_rewards.iter().any(|reward| reward.name.starts_with(&(net.name(origin) + ".")))
        {
            continue;
        }
        groups.entry((origin.instance, origin.item, uses.arguments(id))).or_default().push(id);
    }
    groups.into_values().filter(|group| group.len() > 1).collect()
}

struct Uses<'a> {
    subject: Subject<'a>,
    /// The arrays whose order matters, and the members that are named by a constant.
    ordered: FxHashSet<Array>,
    singled_out: FxHashSet<(Array, Word)>,
    /// The indices in scope whose order does not matter.
    loops: FxHashMap<LocalId, Loop>,
    /// The arrays of transitions that have a member for each instance, and those of which some member is named.
    per_instance: Vec<(Array, Array)>,
    visited: Vec<bool>,
}

struct Loop {
    /// From the first value to before the second.
    range: (Word, Word),
    /// The arrays that it indexes.
    arrays: Vec<Array>,
    is_used_otherwise: bool,
}

impl<'a> Uses<'a> {
    fn find(subject: Subject<'a>) -> Self {
        let (ordered, singled_out, loops, per_instance) = Default::default();
        let (program, rewards) = (subject.program, needed_rewards(subject));
        let mut uses =
            Uses { subject, ordered, singled_out, loops, per_instance, visited: vec![false; program.functions.len()] };
        for (page, declared) in program.pages.iter().enumerate() {
            declared.invariants.iter().for_each(|condition| uses.expr(condition));
            for (id, item) in declared.items.iter().enumerate() {
                match (&item.kind, &item.indices) {
                    (ItemKind::Reward(_), _) if !rewards.contains(&(page, id)) => {}
                    (ItemKind::Transition(transition), indices) => {
                        let mut body = |uses: &mut Self| {
                            each_clause_of(item, &mut |expr| uses.expr(expr));
                            uses.effects(&transition.effects);
                        };
                        match indices {
                            Some(domain) => {
                                let arrays = uses.over(domain, uses.has_no_activities((page, id)), &mut body);
                                uses.per_instance.extend(arrays.into_iter().map(|array| ((page, id), array)));
                            }
                            None => body(&mut uses),
                        }
                    }
                    (_, indices) => {
                        indices.iter().for_each(|domain| each_in_domain(domain, &mut |expr| uses.expr(expr)));
                        each_clause_of(item, &mut |expr| uses.expr(expr));
                    }
                }
            }
        }
        for (transitions, array) in std::mem::take(&mut uses.per_instance) {
            if uses.ordered.contains(&transitions) {
                uses.ordered.insert(array);
            }
        }
        uses
    }

    /// Such transitions are no part of the state, so they need not be permuted along with the instances.
    fn has_no_activities(&self, transitions: Array) -> bool {
        let net = self.subject.net;
        let is_own = |origin: &Origin| {
            (net.instances[origin.instance as usize].page as usize, origin.item as usize) == transitions
        };
        let mut own = net.transitions.iter().zip(&net.tables.rules).filter(|(origin, _)| is_own(origin));
        own.all(|(_, rule)| !matches!(rule.mode, Mode::Single | Mode::Several))
    }

    fn expr(&mut self, expr: &'a Expr) {
        match &expr.kind {
            ExprKind::Local(local) => {
                self.loops.get_mut(local).into_iter().for_each(|own| own.is_used_otherwise = true)
            }
            ExprKind::Builtin(Builtin::Len, arguments) if self.array(&arguments[0]).is_some() => {
                self.owner(&arguments[0])
            }
            ExprKind::Member(family, indices) if matches!(&family.ty, Type::Family(member) if matches!(**member, Type::Transition(..))) =>
            {
                self.ordered.extend(item_of(family));
                self.expr(family);
                indices.iter().for_each(|index| self.expr(index));
            }
            ExprKind::Member(family, indices) if let (Some(array), [index]) = (self.array(family), &indices[..]) => {
                self.owner(family);
                self.member(array, family, index);
            }
            ExprKind::Fold(fold, domain, body) => {
                let is_unordered = match fold {
                    Fold::ArgMin | Fold::ArgMax => false,
                    _ if self.has_measures(body) => *fold == Fold::Sum && self.is_linear(body),
                    _ => true,
                };
                self.over(domain, is_unordered, &mut |uses| uses.expr(body));
            }
            ExprKind::Measure(measure) => {
                // A per-firing measure sees the indices of its transitions.
                let fired: Vec<_> = measure.kind.firings().iter().filter_map(|own| self.fired_indices(own)).collect();
                each_part(expr, &mut |part| {
                    each_reached(self.subject.program, part, &mut [], &mut |inner| {
                        let (ExprKind::Local(local), Type::Int) = (&inner.kind, &inner.ty) else { return };
                        let binds = |domain: &Domain| domain.generators.iter().any(|generator| generator.0 == *local);
                        self.ordered.extend(fired.iter().filter(|(_, domain)| binds(domain)).map(|own| own.0));
                    });
                    self.expr(part);
                });
            }
            _ => {
                if let ExprKind::Call(function, ..) = expr.kind
                    && !std::mem::replace(&mut self.visited[function], true)
                {
                    self.expr(&self.subject.program.functions[function].body);
                }
                if let ExprKind::Convert(Conversion::FamilyToList, family) = &expr.kind {
                    self.ordered.extend(item_of(family));
                }
                self.ordered.extend(self.array(expr));
                each_part(expr, &mut |part| self.expr(part));
            }
        }
    }

    fn fired_indices(&self, firings: &Firings) -> Option<(Array, &'a Domain)> {
        let (page, item) = item_of(&firings.transition)?;
        Some(((page, item), self.subject.program.pages[page].items[item].indices.as_ref()?))
    }

    fn member(&mut self, array: Array, family: &'a Expr, index: &'a Expr) {
        let indices = self.indices(family);
        if let ExprKind::Local(local) = index.kind
            && let Some(own) = self.loops.get_mut(&local)
            && indices.is_some_and(|indices| indices.into_iter().eq(own.range.0..own.range.1))
        {
            return own.arrays.push(array);
        }
        match self.constant(index) {
            Some(index) => _ = self.singled_out.insert((array, index)),
            None => _ = self.ordered.insert(array),
        }
        self.expr(index);
    }

    /// Visits a loop, and returns the arrays that it runs through.
    fn over(&mut self, domain: &'a Domain, is_unordered: bool, body: &mut dyn FnMut(&mut Self)) -> Vec<Array> {
        let mut arrays = Vec::new();
        for (local, source) in &domain.generators {
            match source {
                Source::Elements(list) if is_unordered && let Some(array) = self.array(list) => {
                    self.owner(list);
                    arrays.push(array);
                }
                Source::Elements(expr) | Source::Tokens(expr) => self.expr(expr),
                Source::Range(range) => {
                    [&range.low, &range.high].into_iter().for_each(|end| self.expr(end));
                    if let (true, Some(low), Some(high)) =
                        (is_unordered, self.constant(&range.low), self.constant(&range.high))
                    {
                        let range = (low, high.saturating_add(range.inclusive as Word));
                        self.loops.insert(*local, Loop { range, arrays: Vec::new(), is_used_otherwise: false });
                    }
                }
                Source::Variants(_) => {}
            }
        }
        domain.filter.iter().for_each(|filter| self.expr(filter));
        body(self);
        for mut own in domain.generators.iter().filter_map(|(local, _)| self.loops.remove(local)).collect::<Vec<_>>() {
            own.arrays.dedup();
            // An index into two arrays ties their members together.
            if own.is_used_otherwise || own.arrays.len() > 1 {
                self.ordered.extend(&own.arrays);
            }
            arrays.extend(own.arrays);
        }
        arrays
    }

    fn effects(&mut self, effects: &'a [Effect]) {
        for effect in effects {
            match effect {
                Effect::For(domain, body) => {
                    _ = self.over(domain, puts_black_tokens_only(body), &mut |uses| uses.effects(body))
                }
                Effect::If(condition, ..) => self.expr(condition),
                Effect::Choose(_, arms) => arms.iter().for_each(|(weight, _)| self.expr(weight)),
                _ => each_expr_in(std::slice::from_ref(effect), &mut |expr| self.expr(expr)),
            }
            if !matches!(effect, Effect::For(..)) {
                blocks(effect).into_iter().for_each(|block| self.effects(block));
            }
        }
    }

    /// The array of instances that an expression names, perhaps as a list.
    fn array(&self, expr: &Expr) -> Option<Array> {
        let (page, item) = item_of(unlisted(expr))?;
        let declared = &self.subject.program.pages[page].items[item];
        (matches!(declared.kind, ItemKind::Instance(_)) && declared.indices.is_some()).then_some((page, item))
    }

    /// Visits the instance that holds an array.
    fn owner(&mut self, array: &'a Expr) {
        each_part(unlisted(array), &mut |instance| self.expr(instance));
    }

    fn has_measures(&self, expr: &'a Expr) -> bool {
        let mut found = false;
        each_reached(self.subject.program, expr, &mut [], &mut |part| {
            found |= matches!(part.kind, ExprKind::Measure(_)) || self.reward(part).is_some();
        });
        found
    }

    fn reward(&self, expr: &Expr) -> Option<&'a Expr> {
        let (page, item) = item_of(expr)?;
        if let ItemKind::Reward(reward) = &self.subject.program.pages[page].items[item].kind {
            Some(reward)
        } else {
            None
        }
    }

    /// A measure on one replica is wrong on the lumped chain, but its sum over all replicas is right if it is linear.
    fn is_linear(&self, expr: &'a Expr) -> bool {
        use MeasureKind::*;
        match &expr.kind {
            _ if !self.has_measures(expr) => true,
            ExprKind::Measure(measure) => {
                matches!(measure.kind, TimeAverage(..) | At(..) | Integral(..) | Throughput(..) | FiringTotal(..))
            }
            ExprKind::Negate(inner) | ExprKind::Fold(Fold::Sum, _, inner) => self.is_linear(inner),
            ExprKind::Binary(BinaryOp::Add | BinaryOp::Subtract, a, b) => self.is_linear(a) && self.is_linear(b),
            ExprKind::Binary(BinaryOp::Multiply | BinaryOp::Divide, a, b) if !self.has_measures(b) => self.is_linear(a),
            ExprKind::Binary(BinaryOp::Multiply, a, b) if !self.has_measures(a) => self.is_linear(b),
            _ => self.reward(expr).is_some_and(|reward| self.is_linear(reward)),
        }
    }

    /// The value of a simple integer expression, if it is the same in every instance of its page.
    fn constant(&self, expr: &Expr) -> Option<Word> {
        match &expr.kind {
            ExprKind::Int(value) => Some(*value),
            ExprKind::Variant(position) => Some(*position as Word),
            ExprKind::Binary(BinaryOp::Add, a, b) => self.constant(a)?.checked_add(self.constant(b)?),
            ExprKind::Binary(BinaryOp::Subtract, a, b) => self.constant(a)?.checked_sub(self.constant(b)?),
            ExprKind::Builtin(Builtin::Len, list) if self.array(&list[0]).is_some() => {
                Some(self.indices(unlisted(&list[0]))?.len() as Word)
            }
            ExprKind::Item(..) if expr.ty == Type::Int => self.in_every_instance(expr, |word| word),
            _ => None,
        }
    }

    /// The indices of an array of instances, if they are the same wherever it is declared.
    fn indices(&self, array: &Expr) -> Option<Vec<Word>> {
        let (net, words) = (self.subject.net, &self.subject.net.initial.heap.words);
        self.in_every_instance(array, |family| {
            let origins = net.initial.heap.members(family).of(words).iter();
            let origins = origins.filter_map(|&frame| net.instances[words[frame as usize] as usize].origin);
            origins.map(|origin| words[origin.indices as usize]).collect()
        })
    }

    fn in_every_instance<T: PartialEq>(&self, named: &Expr, read: impl Fn(Word) -> T) -> Option<T> {
        let (net, (page, item)) = (self.subject.net, item_of(named)?);
        let slot = net.blueprint.pages[page].items[item].slot;
        let instances = net.instances.iter().filter(|instance| instance.page as usize == page);
        let mut values = instances.map(|instance| read(net.initial.heap.words[(instance.frame + slot) as usize]));
        let first = values.next()?;
        values.all(|value| value == first).then_some(first)
    }

    /// Equal for instances of one page that have equal arguments and ports.
    fn arguments(&self, instance: u32) -> Vec<Word> {
        let (net, mut key) = (self.subject.net, Vec::new());
        let own = net.instances[instance as usize];
        for item in &net.blueprint.pages[own.page as usize].items {
            if matches!(item.kind, blueprint::ItemKind::Argument { .. } | blueprint::ItemKind::Port) {
                self.spell(&item.layout, &net.initial.heap.words[(own.frame + item.slot) as usize..], &mut key);
            }
        }
        key
    }

    /// Writes a value out, with lists and distributions in place of their addresses.
    fn spell(&self, layout: &Layout, words: &[Word], key: &mut Vec<Word>) {
        let (blueprint, heap) = (&self.subject.net.blueprint, &self.subject.net.initial.heap);
        let parts: Vec<_> = match layout {
            Layout::Record(record) => {
                blueprint.split(blueprint.records[*record].fields.iter().map(|field| &field.1), words).collect()
            }
            Layout::Array(element, len) => blueprint.split(std::iter::repeat_n(&**element, *len), words).collect(),
            Layout::List(element) => {
                let list = Run::from_word(words[0]);
                key.push(list.len as Word);
                blueprint
                    .split(std::iter::repeat_n(&**element, list.len as usize), &heap.words[list.start as usize..])
                    .collect()
            }
            Layout::Dist => return key.extend(format!("{:?};", heap.dist(words[0])).bytes().map(Word::from)),
            _ => return key.extend(&words[..blueprint.width(layout)]),
        };
        parts.into_iter().for_each(|(layout, words)| self.spell(layout, words, key));
    }
}

fn unlisted(expr: &Expr) -> &Expr {
    if let ExprKind::Convert(Conversion::FamilyToList, family) = &expr.kind { family } else { expr }
}

/// Coloured tokens would show the order in which they were put.
fn puts_black_tokens_only(effects: &[Effect]) -> bool {
    effects.iter().all(|effect| match effect {
        Effect::Out { value, .. } => value.ty == Type::Unit,
        _ => blocks(effect).into_iter().all(puts_black_tokens_only),
    })
}
