//! A state of the token game as text.

use super::variables::Variable;
use crate::runtime::blueprint::Order;
use crate::runtime::engine::{Offer, Simulator, Standing};
use crate::runtime::fault::Fault;
use crate::runtime::net::Net;
use crate::runtime::output::{grouped, significant};
use crate::runtime::state::Context;
use crate::runtime::word::Place;

const ROWS_SHOWN: usize = 30;
const TOKENS_SHOWN: usize = 4;
const BINDINGS_SHOWN: usize = 8;
const MAX_BINDINGS: usize = 500;

/// What can fire in a state, in the order in which it is numbered, and the activities that cannot just now.
#[derive(Default)]
pub struct Board {
    pub moves: Vec<Offer>,
    pub waiting: Vec<Offer>,
    flows: Vec<Offer>,
    /// An immediate transition has more bindings than are listed.
    abridged: bool,
    pub complete: bool,
}

impl Board {
    pub fn new(net: &Net, simulator: &mut Simulator, complete: bool) -> Result<Board, Fault> {
        let (most, mut board) = (if complete { MAX_BINDINGS } else { BINDINGS_SHOWN }, Board::default());
        board.complete = complete;
        let mut offers = Vec::new();
        for transition in 0..net.transitions.len() as u32 {
            let mut own = simulator.offers(transition, most + 1)?;
            if own.len() > most && own[0].standing == Standing::Immediate {
                own.truncate(most);
                board.abridged = true;
            }
            offers.extend(own);
        }
        let priority = |offer: &Offer| net.tables.timing(&net.tables.rules[offer.transition as usize]).priority;
        let highest = offers.iter().filter(|offer| offer.standing == Standing::Immediate).map(priority).max();
        offers.retain(
            |offer| !matches!(offer.standing, Standing::Racing { rate, .. } if highest.is_some() || rate == 0.0),
        );
        (board.moves, board.waiting) = offers.into_iter().partition(|offer| match offer.standing {
            Standing::Immediate => Some(priority(offer)) == highest,
            Standing::Racing { .. } => true,
            Standing::Due(time) => highest.is_none() && time.is_finite(),
            Standing::Suspended(_) | Standing::Flowing { .. } => false,
        });
        (board.flows, board.waiting) = std::mem::take(&mut board.waiting)
            .into_iter()
            .partition(|offer| matches!(offer.standing, Standing::Flowing { .. }));
        let due = |offer: &Offer| if let Standing::Due(time) = offer.standing { time } else { f64::INFINITY };
        board.moves.sort_by(|a, b| due(a).total_cmp(&due(b)));
        Ok(board)
    }

    pub fn show(&self, net: &Net, simulator: &Simulator, variables: &[Variable]) -> String {
        let (context, rows_shown) = (simulator.context(), if self.complete { usize::MAX } else { ROWS_SHOWN });
        let tokens_shown = if self.complete { usize::MAX } else { TOKENS_SHOWN };
        let marked = net.places.iter().filter(|declared| {
            context.content(declared.place) > 0.0
                || context.fluid_place(declared.place).is_some_and(|fluid| fluid.drift != 0.0)
        });
        let marking = marked.clone().map(|p| [net.name(p.origin), tokens(context, p.place, tokens_shown)]);
        let values = variables.iter().map(|v| [v.name.clone(), context.heap.show(v.layout, v.value(context))]);
        let row = |offer: &Offer| {
            [describe(net, simulator, offer.transition, &offer.values), standing(offer.standing, simulator.now())]
        };
        let digits = self.moves.len().min(rows_shown).to_string().len();
        let moves = self.moves.iter().map(row).zip(1..).map(|([what, when], n)| [format!("{n:digits$}  {what}"), when]);
        let plural = if simulator.firings() == 1 { "" } else { "s" };
        let mut text =
            format!("time {}, after {} firing{plural}\n", time(simulator.now()), grouped(simulator.firings()));
        text += &section("marking", marking, marked.count(), rows_shown);
        text += &section("variables", values, variables.len(), rows_shown);
        text += &section("can fire", moves, self.moves.len(), rows_shown);
        if self.abridged {
            text += if self.complete { "  and more bindings\n" } else { "  and more bindings (`show all`)\n" };
        }
        text += &section("must wait", self.waiting.iter().map(row), self.waiting.len(), rows_shown);
        text += &section("flows", self.flows.iter().map(row), self.flows.len(), rows_shown);
        if self.moves.is_empty() {
            text += if self.flows.is_empty() {
                "nothing can fire: this state lasts for ever\n"
            } else {
                "nothing can fire at these levels\n"
            };
        }
        text
    }
}

fn section(title: &str, rows: impl Iterator<Item = [String; 2]>, count: usize, most: usize) -> String {
    let rows: Vec<_> = rows.take(most).collect();
    let width = rows.iter().map(|[first, _]| first.chars().count()).max().unwrap_or(0).min(60);
    let mut text = if rows.is_empty() { String::new() } else { format!("{title}\n") };
    rows.iter().for_each(|[first, second]| text += &format!("  {first:width$}  {second}\n"));
    if count > most {
        text += &format!("  and {} more (`show all`)\n", grouped((count - most) as u64));
    }
    text
}

/// A transition with its binding.
pub fn describe(net: &Net, simulator: &Simulator, transition: u32, values: &[i64]) -> String {
    let (name, binding) = (net.transition_name(transition as usize), simulator.show_binding(transition, values));
    if binding.is_empty() { name } else { format!("{name}  {binding}") }
}

fn standing(standing: Standing, now: f64) -> String {
    match standing {
        Standing::Immediate => "immediate".into(),
        Standing::Racing { rate, .. } if rate.is_nan() => "exponential".into(),
        Standing::Racing { rate, servers: 1 } => format!("rate {}", significant(rate, 6)),
        Standing::Racing { rate, servers } => format!("rate {} on each of {servers} servers", significant(rate, 6)),
        Standing::Due(due) if due.is_infinite() => "never due".into(),
        Standing::Due(due) if due <= now => "due now".into(),
        Standing::Due(due) => format!("due at {}", time(due)),
        Standing::Flowing { speed, top } if speed == top => format!("speed {}", significant(speed, 6)),
        Standing::Flowing { speed, top } => format!("speed {} of {}", significant(speed, 6), significant(top, 6)),
        Standing::Suspended(left) => format!("suspended, with {} left", time(left)),
    }
}

pub fn time(time: f64) -> String {
    significant(time, 7)
}

/// A level with its drift, or the number of tokens and up to `most` of their values in the place's order.
pub fn tokens(context: &Context, place: Place, most: usize) -> String {
    if let Some(fluid) = context.fluid_place(place) {
        let (level, drift) = (significant(fluid.level(context.now), 7), significant(fluid.drift.abs(), 6));
        return if fluid.drift == 0.0 {
            level
        } else {
            format!("{level}, {} by {drift}", if fluid.drift > 0.0 { "rising" } else { "falling" })
        };
    }
    let count = context.marking.count(place);
    if !place.is_coloured() || count == 0 {
        return count.to_string();
    }
    let (bag, layout) = (&context.marking.bags[place.bag as usize], context.token_layout(place.bag));
    let mut values: Vec<_> =
        context.marking.tokens(place.bag).map(|token| context.marking.value(token, bag.width as usize)).collect();
    if bag.order == Order::Unordered {
        values.sort_by(|a, b| context.heap.compare(layout, a, b));
    }
    let shown: Vec<_> = values.iter().take(most).map(|value| context.heap.show(layout, value)).collect();
    format!("{count}: {}{}", shown.join(", "), if values.len() > most { ", ..." } else { "" })
}
