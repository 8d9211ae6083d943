//! Unfolds a net: a place for each colour that can occur, and a transition for each way of firing.
//!
//! A coloured place also keeps a place that counts all of its tokens, and each word of a variable is a token that moves
//! among places for its values. A transition is evaluated once for each sequence of decisions: the colours that it
//! binds, the values of the variables that it touches, its conditions on the marking, and its draws. New colours lead
//! to another pass, until there are none.

use super::Result;
use super::flat::{Flat, Variant};
use super::value::Value;
use crate::ir::{ArcTokens, BinaryOp, Effect, Expr, ItemKind, LocalId, Order, Transition, Type, inner};
use crate::model::Elaborated;
use crate::runtime::blueprint::Layout;
use crate::runtime::dist::Dist;
use crate::runtime::net::Origin;
use crate::runtime::word::Place;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

const MAX_COLOURS: usize = 1_000;
const MAX_CASES: usize = 200;
const MAX_VARIANTS: usize = 1_000_000;

pub struct Unfolding<'a> {
    pub model: &'a Elaborated,
    pub flat: Flat,
    pub steps: u64,
    pub frame: i64,
    pub locals: FxHashMap<LocalId, Value>,
    /// By the cell of each place and of each word of a variable.
    holders: FxHashMap<u32, Holder>,
    lets: &'a [(LocalId, Expr)],
    /// Each decision so far, with its number of options.
    script: Vec<(usize, usize)>,
    pub firing: Firing,
}

struct Holder {
    name: String,
    layout: Layout,
    /// The flat place with all of its tokens. A variable has none.
    counter: Option<usize>,
    unordered: bool,
    colours: Vec<(Vec<i64>, usize)>,
}

#[derive(Default)]
pub struct Firing {
    variant: Variant,
    pub decided: usize,
    /// The product of the probabilities of its draws, if it has any.
    chance: Option<f64>,
    /// The decisions before the first draw.
    before_draw: usize,
    /// The variables that it has touched: their flat places before and after.
    variables: BTreeMap<u32, (usize, usize)>,
    /// The least numbers of tokens that its guards ask for.
    needs: BTreeMap<usize, i64>,
    /// How many tokens each place of the model gains, by its cell.
    gains: BTreeMap<u32, Value>,
    /// It is one case of a condition on the marking.
    is_case: bool,
    branches_after_draw: bool,
}

pub fn unfold(model: &Elaborated) -> Result<Unfolding<'_>> {
    let (flat, locals, holders, script, firing) = Default::default();
    let mut unfolding = Unfolding { model, flat, steps: 0, frame: 0, locals, holders, lets: &[], script, firing };
    unfolding.add_holders()?;
    let mut known = usize::MAX;
    while std::mem::replace(&mut known, unfolding.flat.places.len()) != unfolding.flat.places.len() {
        unfolding.flat.transitions.clear();
        for source in 0..model.net.transitions.len() {
            let blame = |reason| format!("transition `{}`: {reason}", model.net.transition_name(source));
            unfolding.add_variants(source).map_err(blame)?;
        }
    }
    for position in 0..unfolding.flat.transitions.len() {
        let name = model.net.transition_name(unfolding.flat.transitions[position].source);
        unfolding.flat.transitions[position].name = unfolding.flat.fresh(&name);
    }
    Ok(unfolding)
}

fn add<K: Ord>(arcs: &mut BTreeMap<K, Value>, place: K, count: Value) -> Result<()> {
    let sum = arcs.remove(&place).unwrap_or_default().binary(BinaryOp::Add, count)?;
    arcs.extend((sum != Value::Word(0)).then_some((place, sum)));
    Ok(())
}

impl<'a> Unfolding<'a> {
    fn item(&self, origin: Origin) -> &'a crate::ir::Item {
        let page = self.model.net.instances[origin.instance as usize].page;
        &self.model.ir.program.pages[page as usize].items[origin.item as usize]
    }

    fn add_holders(&mut self) -> Result<()> {
        let net = &self.model.net;
        let marking = &net.initial.marking;
        for declared in &net.places {
            let (name, place, layout) =
                (net.name(declared.origin), declared.place, net.item(declared.origin).layout.clone());
            let (counter, width) =
                (Some(self.flat.add_place(&name, marking.count(place))), net.blueprint.width(&layout));
            let kind = &self.item(declared.origin).kind;
            let unordered = matches!(kind, ItemKind::Place(place) if matches!(place.order, Order::Unordered));
            self.holders.insert(place.cell, Holder { name, layout, counter, unordered, colours: Vec::new() });
            for token in place.is_coloured().then(|| marking.tokens(place.bag)).into_iter().flatten() {
                let colour = self.colour(place.cell, marking.value(token, width).to_vec())?;
                self.flat.places[colour].1 += 1;
            }
        }
        for (instance, frame) in net.instances.iter().enumerate() {
            for (item, declared) in net.blueprint.pages[frame.page as usize].items.iter().enumerate() {
                let origin = Origin { instance: instance as u32, item: item as u32, indices: 0 };
                let (ItemKind::Var(_), ty) = (&self.item(origin).kind, &self.item(origin).ty) else { continue };
                let (first, width) = (
                    net.initial.heap.words[(frame.frame + declared.slot) as usize] as u32,
                    self.model.ir.width(inner(ty)),
                );
                for cell in first..first + width as u32 {
                    let name =
                        if width == 1 { net.name(origin) } else { format!("{}[{}]", net.name(origin), cell - first) };
                    let layout = if width == 1 && net.blueprint.width(&declared.layout) == 1 {
                        declared.layout.clone()
                    } else {
                        Layout::Int
                    };
                    self.holders
                        .insert(cell, Holder { name, layout, counter: None, unordered: true, colours: Vec::new() });
                    let colour = self.colour(cell, vec![marking.cells[cell as usize]])?;
                    self.flat.places[colour].1 = 1;
                }
            }
        }
        Ok(())
    }

    /// The flat place for a value in a place or variable.
    fn colour(&mut self, cell: u32, words: Vec<i64>) -> Result<usize> {
        let holder = self.holders.get_mut(&cell).expect("every place and variable has a holder");
        if let Some((_, place)) = holder.colours.iter().find(|(known, _)| *known == words) {
            return Ok(*place);
        }
        if holder.colours.len() == MAX_COLOURS {
            return Err(format!(
                "`{}` can hold more than {MAX_COLOURS} different values, too many to unfold",
                holder.name
            ));
        }
        let shown = self.model.net.initial.heap.show(&holder.layout, &words).replace('-', "minus ");
        let place = self.flat.add_place(&format!("{} {shown}", holder.name), 0);
        holder.colours.push((words, place));
        Ok(place)
    }

    pub fn counter(&self, place: i64) -> usize {
        self.holders[&Place::from_word(place).cell].counter.expect("a place has a counter")
    }

    pub fn colours_in(&self, place: i64) -> Vec<(Vec<i64>, usize)> {
        match Place::from_word(place) {
            coloured if coloured.is_coloured() => self.holders[&coloured.cell].colours.clone(),
            _ => vec![(Vec::new(), self.counter(place))],
        }
    }

    fn decide(&mut self, options: usize) -> usize {
        if self.firing.decided == self.script.len() {
            self.script.push((0, options));
        }
        self.firing.decided += 1;
        self.script[self.firing.decided - 1].0
    }

    /// Starts on something that is evaluated once, outside any transition.
    pub fn forget_decisions(&mut self) {
        (self.firing, self.script, self.lets) = Default::default();
    }

    /// The values of an expression of the prime page, each with the conditions under which it has that value.
    pub fn cases(&mut self, expr: &Expr) -> Result<Vec<(Vec<String>, Value)>> {
        let mut cases = Vec::new();
        self.forget_decisions();
        while cases.is_empty() || self.next_script() {
            (self.frame, self.firing) = (self.model.net.instances[0].frame.into(), Firing::default());
            self.locals.clear();
            let value = self.evaluate(expr)?;
            let Firing { variant, variables, needs, .. } = &self.firing;
            let test =
                |place: &usize, sign: &str, count: &Value| format!("#{} {sign} {count}", self.flat.places[*place].0);
            let mut conditions = variant.guards.clone();
            conditions.extend(variables.values().map(|(place, _)| test(place, ">=", &Value::Word(1))));
            conditions.extend(needs.iter().map(|(place, count)| test(place, ">=", &Value::Word(*count))));
            conditions.extend(variant.inhibitors.iter().map(|(place, count)| test(place, "<", count)));
            cases.push((conditions, value));
            if cases.len() > MAX_CASES {
                return Err(format!("it has more than {MAX_CASES} cases"));
            }
        }
        Ok(cases)
    }

    /// The positions in the flat net of a transition of the prime page, or of an array of them.
    pub fn variants_of(&mut self, transition: &Expr) -> Option<Vec<usize>> {
        let (heap, reference) = (&self.model.net.initial.heap, self.word(transition).ok()?);
        let is_family = matches!(transition.ty, Type::Family(_));
        let sources = if is_family { heap.members(reference).of(&heap.words) } else { &[reference] };
        let variants = self.flat.transitions.iter().enumerate();
        Some(variants.filter(|(_, variant)| sources.contains(&(variant.source as i64))).map(|(at, _)| at).collect())
    }

    /// Moves on to the next sequence of decisions, if there is one.
    fn next_script(&mut self) -> bool {
        while self.script.pop_if(|(chosen, options)| *chosen + 1 >= *options).is_some() {}
        self.script.last_mut().map(|(chosen, _)| *chosen += 1).is_some()
    }

    pub fn draw(&mut self, weights: &[f64]) -> usize {
        let arms: Vec<_> = (0..weights.len()).filter(|&arm| weights[arm] > 0.0).collect();
        if self.firing.chance.is_none() {
            self.firing.before_draw = self.firing.decided;
        }
        let arm = arms[self.decide(arms.len())];
        *self.firing.chance.get_or_insert(1.0) *= weights[arm] / weights.iter().sum::<f64>();
        arm
    }

    /// The value of one word of a variable.
    pub fn variable(&mut self, cell: u32) -> i64 {
        if !self.firing.variables.contains_key(&cell) {
            let chosen = self.decide(self.holders[&cell].colours.len());
            let place = self.holders[&cell].colours[chosen].1;
            self.firing.variables.insert(cell, (place, place));
            self.firing.branches_after_draw = self.firing.chance.is_some();
        }
        let (before, _) = self.firing.variables[&cell];
        self.holders[&cell].colours.iter().find(|(_, place)| *place == before).map_or(0, |(words, _)| words[0])
    }

    /// A `let` clause is evaluated when it is first used.
    pub fn deferred(&mut self, local: LocalId) -> Result<Value> {
        let (_, expr) = self.lets.iter().find(|(named, _)| *named == local).ok_or("it uses the tokens of a firing")?;
        let value = self.evaluate(expr)?;
        self.locals.insert(local, value.clone());
        Ok(value)
    }

    /// Takes one case of a condition.
    pub fn split(&mut self, condition: Value) -> Result<bool> {
        if let Value::Word(word) = condition {
            return Ok(word != 0);
        }
        let holds = self.decide(2) == 0;
        self.firing.is_case = true;
        self.firing.branches_after_draw = self.firing.chance.is_some();
        self.require(if holds { condition } else { condition.not() });
        Ok(holds)
    }

    /// Says whether the condition can hold.
    fn require(&mut self, condition: Value) -> bool {
        match condition {
            Value::Word(word) => return word != 0,
            Value::Tests(tests) => {
                for test in tests {
                    if test.below {
                        self.firing.variant.inhibit(test.place, test.count);
                    } else {
                        let least = self.firing.needs.entry(test.place).or_default();
                        *least = test.count.max(*least);
                    }
                }
            }
            other => self.firing.variant.guards.push(other.condition()),
        }
        true
    }

    fn add_variants(&mut self, source: usize) -> Result<()> {
        let origin = self.model.net.transitions[source];
        let item = self.item(origin);
        let ItemKind::Transition(transition) = &item.kind else { return Ok(()) };
        let foreign = [
            (transition.speed.is_some(), "has a `speed`"),
            (transition.max_rate.is_some(), "has a `max_rate`"),
            (transition.arcs.iter().any(|arc| !arc.key.is_empty()), "chooses a token with `by`"),
            (
                transition.arcs.iter().any(|arc| arc.list.is_some()),
                "names a number of tokens that depends on the state",
            ),
        ];
        if let Some((_, what)) = foreign.iter().find(|(applies, _)| *applies) {
            return Err(format!("it {what}"));
        }
        let mut firings = Vec::new();
        self.script.clear();
        loop {
            (self.frame, self.lets, self.firing) =
                (self.model.net.scope(origin).frame.into(), &transition.lets, Firing::default());
            self.locals.clear();
            let mut words = &self.model.net.initial.heap.words[origin.indices as usize..];
            for (local, _) in item.indices.iter().flat_map(|domain| &domain.generators) {
                let ty = &self.model.ir.program.locals[*local].ty;
                self.locals.insert(*local, self.decode(ty, words));
                words = &words[self.model.ir.width(ty)..];
            }
            if self.fire(transition)? {
                let firing = std::mem::take(&mut self.firing);
                let certain = if firing.chance.is_some() { firing.before_draw } else { firing.decided };
                firings.push((self.script[..certain].to_vec(), firing));
            }
            if firings.len() + self.flat.transitions.len() > MAX_VARIANTS {
                return Err(format!("the unfolded net has more than {MAX_VARIANTS} transitions"));
            }
            if !self.next_script() {
                break;
            }
        }
        for arms in firings.chunk_by(|a, b| a.0 == b.0) {
            let room = self.room(arms.iter().map(|(_, firing)| firing))?;
            if room.iter().all(|(_, count)| *count > 0) {
                for (_, firing) in arms {
                    let mut variant = self.finish(firing, transition)?;
                    room.iter().for_each(|&(place, count)| variant.inhibit(place, count));
                    self.flat.transitions.push(Variant { source, ..variant });
                }
            }
        }
        Ok(())
    }

    /// Says whether it can be enabled with these decisions.
    fn fire(&mut self, transition: &'a Transition) -> Result<bool> {
        let mut anonymous = false;
        for arc in &transition.arcs {
            let count = match &arc.tokens {
                ArcTokens::Count(count) => self.evaluate(count)?,
                ArcTokens::One(_) => Value::Word(1),
                ArcTokens::Several(_, count) => Value::Word(*count as i64),
            };
            if count == Value::Word(0) {
                continue;
            }
            let reference = self.word(&arc.place)?;
            let (place, mut tokens) = (Place::from_word(reference), Vec::new());
            if place.is_coloured() {
                anonymous |= matches!(arc.tokens, ArcTokens::Count(_));
                for _ in 0..count.word()? {
                    self.step()?;
                    let options @ 1.. = self.holders[&place.cell].colours.len() else { return Ok(false) };
                    let chosen = self.decide(options);
                    let (words, colour) = self.holders[&place.cell].colours[chosen].clone();
                    tokens.push(self.decode(inner(&arc.place.ty), &words));
                    self.firing.variant.draws_uniformly = self.holders[&place.cell].unordered;
                    self.firing.variant.binding.push(colour);
                    self.take(colour, Value::Word(1), arc.takes)?;
                }
            } else if !matches!(arc.tokens, ArcTokens::Count(_)) {
                tokens.resize(count.word()? as usize, Value::Items(Vec::new()));
            }
            self.take(self.counter(reference), count.clone(), arc.takes)?;
            if arc.takes {
                add(&mut self.firing.gains, place.cell, Value::Word(0).binary(BinaryOp::Subtract, count)?)?;
            }
            match arc.tokens {
                ArcTokens::Count(_) => {}
                ArcTokens::One(local) => self.locals.extend(tokens.pop().map(|token| (local, token))),
                ArcTokens::Several(local, _) => drop(self.locals.insert(local, Value::Items(tokens))),
            }
        }
        for inhibitor in &transition.inhibitors {
            let count = self.evaluate(&inhibitor.count)?;
            if count != Value::Word(0) {
                let place = self.word(&inhibitor.place)?;
                let place = self.counter(place);
                let below =
                    Value::Tokens(place, self.flat.places[place].0.clone()).binary(BinaryOp::Less, count.clone())?;
                self.require(below.binary(BinaryOp::Or, count.binary(BinaryOp::Equal, Value::Word(0))?)?);
            }
        }
        for guard in &transition.guards {
            let guard = self.evaluate(guard)?;
            if !self.require(guard) {
                return Ok(false);
            }
        }
        if !self.time(transition)? {
            return Ok(false);
        }
        if anonymous && self.firing.variant.general.is_some() {
            return Err("its delay is not exponential, and it does not name the coloured tokens that it takes".into());
        }
        self.apply(&transition.effects).map(|()| true)
    }

    fn take(&mut self, place: usize, count: Value, takes: bool) -> Result<()> {
        if !takes {
            add(&mut self.firing.variant.outputs, place, count.clone())?;
        }
        add(&mut self.firing.variant.inputs, place, count)
    }

    fn time(&mut self, transition: &Transition) -> Result<bool> {
        let weight = transition.weight.as_ref().map_or(Ok(Value::Real(1.0)), |weight| self.evaluate(weight))?;
        let servers = transition.servers.as_ref().map_or(Ok(1), |servers| self.word(servers))?;
        let priority = transition.priority.as_ref().map_or(Ok(1), |priority| self.word(priority))?;
        if servers == 0 || !self.require(weight.clone().binary(BinaryOp::Greater, Value::Real(0.0))?) {
            return Ok(false);
        }
        let delay = transition.delay.as_ref().map(|delay| self.evaluate(delay)).transpose()?;
        let variant = &mut self.firing.variant;
        (variant.timed, variant.priority, variant.servers) =
            (delay.is_some(), priority, if delay.is_some() { servers } else { 1 });
        (variant.intensity, variant.general) = match delay {
            Some(Value::Exponential(rate)) => (*rate, None),
            Some(Value::Dist(Dist::Exponential { rate, .. })) => (Value::Real(rate), None),
            Some(Value::Dist(general)) => (weight, Some(general)),
            _ => (weight, None),
        };
        Ok(variant.intensity != Value::Real(0.0))
    }

    fn apply(&mut self, effects: &[Effect]) -> Result<()> {
        for effect in effects {
            match effect {
                Effect::Out { place, count, value } => {
                    let count = count.as_ref().map_or(Ok(Value::Word(1)), |count| self.evaluate(count))?;
                    if count == Value::Word(0) {
                        continue;
                    }
                    let reference = self.word(place)?;
                    let (place, counter) = (Place::from_word(reference), self.counter(reference));
                    for _ in 0..if place.is_coloured() { count.word()? } else { 0 } {
                        let words = self.evaluate(value)?.words()?;
                        let colour = self.colour(place.cell, words)?;
                        add(&mut self.firing.variant.outputs, colour, Value::Word(1))?;
                    }
                    add(&mut self.firing.variant.outputs, counter, count.clone())?;
                    add(&mut self.firing.gains, place.cell, count)?;
                }
                Effect::Set { target, value } => {
                    for (cell, word) in (self.word(target)? as u32..).zip(self.evaluate(value)?.words()?) {
                        self.variable(cell);
                        let after = self.colour(cell, vec![word])?;
                        self.firing.variables.entry(cell).and_modify(|places| places.1 = after);
                    }
                }
                Effect::Let(local, value) => {
                    let value = self.evaluate(value)?;
                    self.locals.insert(*local, value);
                }
                Effect::If(condition, then, otherwise) => {
                    let condition = self.evaluate(condition)?;
                    let holds = self.split(condition)?;
                    self.apply(if holds { then } else { otherwise })?;
                }
                Effect::Choose(_, arms) => {
                    let arm = self.choose(arms.iter().map(|(weight, _)| weight))?;
                    self.apply(&arms[arm].1)?;
                }
                Effect::For(domain, body) => self.each(domain, 0, &mut |this| this.apply(body))?,
            }
        }
        Ok(())
    }

    /// The inhibitors that keep the capacities, whichever of these arms is drawn (rule 1).
    fn room<'f>(&self, arms: impl Iterator<Item = &'f Firing> + Clone) -> Result<Vec<(usize, i64)>> {
        // Arms that hold in different states cannot answer for each other, unless they all need the same.
        let differ = arms.clone().zip(arms.clone().skip(1)).any(|(a, b)| a.gains != b.gains);
        let drawn_cases = differ && arms.clone().any(|arm| arm.branches_after_draw);
        let mut room = Vec::new();
        for (cell, gain) in arms.flat_map(|arm| &arm.gains) {
            let (holder, capacity) =
                (&self.holders[cell], self.model.net.tables.capacity(Place { cell: *cell, bag: 0 }));
            match gain {
                _ if capacity == i64::MAX => {}
                Value::Word(..=0) => {}
                Value::Word(gain) if !drawn_cases => {
                    room.extend(holder.counter.map(|counter| (counter, capacity - gain + 1)))
                }
                _ => return Err(format!("the room that it needs in `{}` depends on the state", holder.name)),
            }
        }
        Ok(room)
    }

    fn finish(&self, firing: &Firing, transition: &Transition) -> Result<Variant> {
        let mut variant = firing.variant.clone();
        let reads = !firing.variables.is_empty() || transition.arcs.iter().any(|arc| !arc.takes);
        if variant.general.is_some() {
            let obstacles = [
                (variant.servers > 1, "has several servers"),
                (transition.age_memory, "has age memory"),
                (!transition.restarts.is_empty(), "restarts"),
                (
                    firing.chance.is_some() || firing.is_case || !firing.variables.is_empty(),
                    "draws, branches or uses a variable",
                ),
            ];
            if let Some((_, obstacle)) = obstacles.iter().find(|(applies, _)| *applies) {
                return Err(format!("its delay is not exponential and it {obstacle}"));
            }
        }
        if variant.servers > 1 && reads {
            return Err("it has several servers and reads a place or uses a variable".to_string());
        }
        for &(before, after) in firing.variables.values() {
            add(&mut variant.inputs, before, Value::Word(1))?;
            add(&mut variant.outputs, after, Value::Word(1))?;
        }
        for (&place, &least) in &firing.needs {
            match variant.inputs.get(&place).cloned().unwrap_or_default() {
                Value::Word(taken) if taken >= least => {}
                // A loop would limit the number of busy servers.
                Value::Word(taken) if variant.servers == 1 => {
                    add(&mut variant.inputs, place, Value::Word(least - taken))?;
                    add(&mut variant.outputs, place, Value::Word(least - taken))?;
                }
                _ => variant.guards.push(format!("(#{} >= {least})", self.flat.places[place].0)),
            }
        }
        variant.intensity = variant.intensity.binary(BinaryOp::Multiply, Value::Real(firing.chance.unwrap_or(1.0)))?;
        variant.serves_all = variant.servers == i64::MAX && variant.binding.len() == 1 && transition.arcs.len() == 1;
        variant.draws_uniformly &= variant.binding.len() == 1 && !variant.timed;
        Ok(variant)
    }
}
