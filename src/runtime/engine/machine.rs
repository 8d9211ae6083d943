//! When a transition is enabled (rule 1), apart from the search for its tokens.

use crate::runtime::arithmetic::{self, checked_weight};
use crate::runtime::code::{Code, Routine, Scope};
use crate::runtime::fault::Fault;
use crate::runtime::net::{Amount, Extras, InputArc, Net, Rule, Seniority};
use crate::runtime::state::{Change, Context, Script, Token};
use crate::runtime::word::{NONE, Place, Run, Word, to_real};

/// The most ways in which the `choose` expressions before an output to a place with a capacity may turn out.
const MAX_OUTCOMES: usize = 100_000;

/// A marking, and the untimed rules on it: enabling, binding and firing. The simulator adds time.
#[derive(Clone)]
pub struct Machine<'a> {
    pub net: &'a Net,
    pub code: &'a dyn Code,
    pub context: Context,
    /// The weight of the transition last found enabled, if it depends on the state.
    pub weight: f64,
    /// The place and count of each arc, for a transition with [`Extras::arcs`], as of the last [`Machine::degree`].
    pub(super) arcs: Vec<(Place, i64)>,
    pub(super) candidates: Vec<Token>,
    pub(super) tries_left: u64,
    pub(super) leaving: Vec<(Place, Token)>,
    /// `leaving` has been settled for the firing at hand.
    pub(super) has_picked: bool,
    /// The cells that a wide transition has changed.
    pub touched: Vec<u32>,
    pub(super) moves: Vec<Move>,
}

impl<'a> Machine<'a> {
    pub fn new(net: &'a Net, code: &'a dyn Code) -> Self {
        let (arcs, candidates, leaving, touched, moves) = Default::default();
        Machine {
            net,
            code,
            context: net.initial.clone(),
            weight: 1.0,
            arcs,
            candidates,
            tries_left: 0,
            leaving,
            has_picked: false,
            touched,
            moves,
        }
    }

    #[inline(always)]
    pub fn call(&mut self, routine: Routine, scope: Scope) -> Result<Word, Fault> {
        self.code.call(routine, &mut self.context, scope)
    }

    /// Whether the token counts are within these bounds.
    #[inline(always)]
    pub fn within(&self, bounds: Run) -> bool {
        let (tables, mut within) = (&self.net.tables, true);
        for bound in bounds.of(&tables.bounds) {
            let count = self.context.marking.cells[bound.cell as usize];
            within &= count >= bound.least as i64;
            if bound.ceiling != NONE {
                within &= count <= tables.ceilings[bound.ceiling as usize];
            }
        }
        within
    }

    /// How many activities the servers and the token counts allow. Zero if an arc, an inhibitor or a guard on the state
    /// alone disables the transition.
    #[inline(always)]
    pub fn degree(&mut self, rule: &Rule) -> Result<i64, Fault> {
        let (tables, mut degree) = (&self.net.tables, self.within(rule.bounds) as i64);
        if !rule.single {
            degree *= tables.timing(rule).servers;
            for bound in rule.bounds.of(&tables.bounds).iter().filter(|bound| bound.taken > 0) {
                let count = self.context.marking.cells[bound.cell as usize];
                degree = degree.min(if bound.taken == 1 { count } else { count / bound.taken as i64 });
            }
        }
        if rule.extras != NONE && degree > 0 {
            degree = degree.min(self.degree_of_varying_arcs(rule)?);
        }
        if rule.guard != NONE && degree > 0 && self.call(rule.guard, rule.scope)? == 0 {
            degree = 0;
        }
        Ok(degree)
    }

    /// One for a transition without a speed.
    pub fn speed(&mut self, rule: &Rule) -> Result<f64, Fault> {
        let Some(speed) = self.net.tables.extras(rule).and_then(|extras| extras.speed) else { return Ok(1.0) };
        arithmetic::checked_speed(to_real(self.call(speed.routine, rule.scope)?), speed.site)
    }

    fn amount(&mut self, amount: Amount, scope: Scope) -> Result<Word, Fault> {
        match amount {
            Amount::Constant(word) => Ok(word),
            Amount::Varying(routine) => self.code.call(routine, &mut self.context, scope),
        }
    }

    /// Nothing for a count of zero, which means that there is no arc.
    fn resolve(&mut self, arc: &InputArc, scope: Scope) -> Result<Option<(Place, i64)>, Fault> {
        let count = arithmetic::count(self.amount(arc.count, scope)?, arc.site)?;
        if count == 0 { Ok(None) } else { Ok(Some((Place::from_word(self.amount(arc.place, scope)?), count))) }
    }

    pub(super) fn degree_of_varying_arcs(&mut self, rule: &Rule) -> Result<i64, Fault> {
        let Some(extras) = self.net.tables.extras(rule) else { return Ok(i64::MAX) };
        let mut degree = i64::MAX;
        self.arcs.clear();
        for arc in &extras.arcs {
            let (place, count) = self.resolve(arc, rule.scope)?.unwrap_or((Place { cell: NONE, bag: NONE }, 0));
            self.arcs.push((place, count));
            if count > 0 {
                let there = self.context.marking.count(place);
                if (there as i128) < self.demand(extras, place, |_| true) {
                    return Ok(0);
                }
                if arc.takes {
                    degree = degree.min(there / self.demand(extras, place, |arc| arc.takes) as i64);
                }
            }
        }
        for inhibitor in &extras.inhibitors {
            if self
                .resolve(inhibitor, rule.scope)?
                .is_some_and(|(place, count)| self.context.marking.count(place) >= count)
            {
                return Ok(0);
            }
        }
        Ok(degree)
    }

    /// If a place with an order has too few tokens for so many activities, which of them ends (rule 6). Presumes a
    /// degree above zero.
    pub fn first_to_end(&self, rule: &Rule, activities: usize) -> Option<Seniority> {
        let tables = &self.net.tables;
        let constant = rule.bounds.of(&tables.bounds).iter().map(|bound| (bound.cell, bound.taken as i64));
        let arcs = tables.extras(rule).into_iter().flat_map(|extras| extras.arcs.iter().zip(&self.arcs));
        let taken = constant.chain(arcs.filter(|(arc, _)| arc.takes).map(|(_, &(place, count))| (place.cell, count)));
        let mut short = taken.filter(|&(cell, count)| {
            count > 0 && self.context.marking.cells[cell as usize] / count < activities as i64
        });
        short.find_map(|(cell, _)| tables.seniority(cell))
    }

    fn demand(&self, extras: &Extras, place: Place, counts: impl Fn(&InputArc) -> bool) -> i128 {
        let on_place = extras.arcs.iter().zip(&self.arcs).filter(|(arc, resolved)| resolved.0 == place && counts(arc));
        on_place.map(|(_, resolved)| resolved.1 as i128).sum()
    }

    /// The last conditions on a binding: the weight and the capacities.
    pub(super) fn accepts(&mut self, rule: &Rule) -> Result<bool, Fault> {
        let Some(extras) = self.net.tables.extras(rule) else { return Ok(true) };
        if let Some(weight) = extras.weight {
            self.weight = checked_weight(to_real(self.code.call(weight, &mut self.context, rule.scope)?))?;
            if self.weight == 0.0 {
                return Ok(false);
            }
        }
        if let Some(fault) = &extras.broken {
            return Err(fault.clone());
        }
        if extras.room.is_none() {
            return Ok(self.has_room(extras));
        }
        let outer = self.context.chance.script.replace(Script::default());
        let room = self.has_room_in_every_outcome(rule, extras);
        self.context.chance.script = outer;
        self.context.pending.clear();
        room
    }

    fn has_room_in_every_outcome(&mut self, rule: &Rule, extras: &Extras) -> Result<bool, Fault> {
        for _ in 0..MAX_OUTCOMES {
            self.context.pending.clear();
            self.code.call(extras.room.unwrap_or(NONE), &mut self.context, rule.scope)?;
            let now = self.context.now;
            if !(self.context.fluid.as_mut().is_none_or(|fluid| fluid.has_room(now)) && self.has_room(extras)) {
                return Ok(false);
            }
            if !self.context.chance.script.as_mut().is_some_and(Script::advance) {
                return Ok(true);
            }
        }
        Err(Fault::limit(None, "the outputs to places with a capacity can turn out in too many ways to check them all"))
    }

    fn has_room(&self, extras: &Extras) -> bool {
        let conditional = self.context.pending.changes.iter().filter_map(|change| match *change {
            Change::Add { place, count } => Some((place, count)),
            _ => None,
        });
        let additions = extras.additions.iter().copied().chain(conditional);
        additions.clone().all(|(place, _)| {
            let capacity = self.net.tables.capacity(place);
            capacity == i64::MAX || {
                let added: i128 = additions.clone().filter(|other| other.0 == place).map(|other| other.1 as i128).sum();
                self.context.marking.count(place) as i128 + added - self.demand(extras, place, |arc| arc.takes)
                    <= capacity as i128
            }
        })
    }

    /// Adds the transition, the time, and the first `bound` tokens of the binding to a fault.
    #[cold]
    #[inline(never)]
    pub fn blame(&self, mut fault: Fault, transition: u32, bound: usize) -> Fault {
        fault.0.time.get_or_insert(self.context.time());
        if fault.0.binding.is_none() {
            let mut words = Vec::new();
            let tokens = self.copy_binding(transition, bound, &mut words);
            fault.0.binding = Some(self.show_binding(transition, tokens, &words)).filter(|text| !text.is_empty());
        }
        self.net.blame(fault, self.net.transitions[transition as usize])
    }

    /// Appends the values of up to `bound` tokens of the binding, and tells how many that was.
    pub fn copy_binding(&self, transition: u32, bound: usize, words: &mut Vec<Word>) -> usize {
        let variables = self.net.template(transition).variables.iter();
        let widths =
            variables.flat_map(|v| std::iter::repeat_n(self.net.blueprint.width(&v.token), v.several.unwrap_or(1)));
        widths.take(bound).enumerate().map(|(slot, width)| words.extend(self.context.bound(slot, width))).count()
    }

    /// Such as `job = Job(id: 3), parts = [1, 2]`.
    pub fn show_binding(&self, transition: u32, mut tokens: usize, mut words: &[Word]) -> String {
        let mut shown = Vec::new();
        for variable in &self.net.template(transition).variables {
            let len = variable.several.unwrap_or(1);
            let Some(rest) = tokens.checked_sub(len) else { break };
            let values = self.net.blueprint.split(std::iter::repeat_n(&variable.token, len), words);
            let values =
                values.map(|(layout, words)| self.context.heap.show(layout, words)).collect::<Vec<_>>().join(", ");
            let (open, close) = if variable.several.is_some() { ("[", "]") } else { ("", "") };
            shown.push(format!("{} = {open}{values}{close}", variable.name));
            (tokens, words) = (rest, &words[len * self.net.blueprint.width(&variable.token)..]);
        }
        shown.join(", ")
    }
}

/// A token that has entered or left a bag that transitions with several servers keep track of.
#[derive(Clone, Copy, Debug)]
pub struct Move {
    pub bag: u32,
    pub token: Token,
    pub has_left: bool,
}
