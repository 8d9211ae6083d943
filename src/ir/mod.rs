//! Typed tree to the SDES IR: a blueprint of state variables, actions and reward variables, and the routines that it
//! refers to.

mod aggregates;
mod effects;
mod fluid;
mod footprint;
mod goal;
mod guards;
mod levels;
mod lower;
mod operand;
mod prepare;
mod range;
mod reward;
mod transition;
mod uses;
mod walk;

pub use crate::check::typed::*;
pub use fluid::{LEVEL, is_fluid};
pub use operand::literal;
pub use transition::{rate as rate_of, selections};
pub use walk::{blocks, each_child, each_expr_in, each_in_domain};

use crate::diagnostic::{Diagnostic, Sources, Span};
use crate::runtime::blueprint::{Blueprint, SiteId};
use crate::runtime::code;
use rustc_hash::FxHashMap;
use std::sync::Arc;

#[derive(Debug)]
pub struct Ir {
    /// With the records, locals and functions that lowering has added.
    pub program: Program,
    pub blueprint: Arc<Blueprint>,
    pub routines: Vec<Routine>,
    /// The levels that cannot be followed. With any, the rest is of no use.
    pub errors: Vec<Diagnostic>,
    /// The span of each site.
    pub spans: Vec<Span>,
    sites: FxHashMap<Span, SiteId>,
    /// The frame slot and the term of each fold that is kept as an aggregate, by its first local.
    tracked: FxHashMap<LocalId, (u32, code::Routine)>,
}

#[derive(Debug)]
pub struct Routine {
    /// The declaration that it belongs to, and what it computes for it.
    pub owner: String,
    pub role: &'static str,
    /// Where the values of its free locals are.
    pub inputs: Vec<(LocalId, Input)>,
    pub body: Body,
    /// It loops or allocates, and no other routine calls it, so it starts by clearing what the last one has left.
    pub tidies: bool,
}

#[derive(Debug)]
pub enum Body {
    /// One word wide.
    Value(Expr),
    Effects(Vec<Effect>),
    /// Outputs only, all as black tokens. A `choose` block yields the most that any arm adds to each place.
    Room(Vec<Effect>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    /// At this offset in the scope's indices.
    Index(u32),
    /// At this offset in the indices of the transition that is firing.
    Fired(u32),
    /// The token in this slot.
    Token(usize),
    /// An array of the tokens from this slot on.
    Tokens(usize),
    /// A list of the tokens of the arc at this position among those that list theirs.
    Listed(usize),
    /// Black tokens, which have no value to fetch.
    Black,
    /// This input of a reward's arithmetic.
    Estimate(usize),
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Keep sums and the like up to date as aggregates. Of no use to whoever jumps between states.
    pub aggregates: bool,
}

impl Default for Options {
    fn default() -> Self {
        Options { aggregates: true }
    }
}

/// The program has no errors.
pub fn lower(program: Program, sources: &Sources, options: Options) -> Ir {
    lower::Lowering::new(program, sources, options).finish()
}

impl Ir {
    /// For the span of an expression in a routine or function that is not a mere literal or name, or of an effect.
    pub fn site(&self, span: Span) -> SiteId {
        self.sites.get(&span).copied().unwrap_or_default()
    }

    pub fn slot(&self, instance: &Expr, item: ItemId) -> u32 {
        self.blueprint.pages[page_of(instance)].items[item].slot
    }

    /// The slot in `this` instance's frame of the aggregate that holds a fold's value, and its term, if there is one.
    pub fn aggregate(&self, domain: &Domain) -> Option<(u32, code::Routine)> {
        self.tracked.get(&domain.generators[0].0).copied()
    }

    pub fn width(&self, ty: &Type) -> usize {
        width(&self.program, ty)
    }

    pub fn offset(&self, record: &Type, field: usize) -> usize {
        offset(&self.program, record, field)
    }
}

fn width(program: &Program, ty: &Type) -> usize {
    match ty {
        Type::Unit | Type::Fluid => 0,
        Type::Record(record) => program.records[*record].fields.iter().map(|(_, ty)| width(program, ty)).sum(),
        Type::Array(element, len) => width(program, element) * len,
        _ => 1,
    }
}

fn offset(program: &Program, record: &Type, field: usize) -> usize {
    let Type::Record(record) = record else { unreachable!("only a record has fields") };
    program.records[*record].fields[..field].iter().map(|(_, ty)| width(program, ty)).sum()
}

fn page_of(instance: &Expr) -> PageId {
    match instance.ty {
        Type::Instance(page) => page,
        _ => unreachable!("only an instance has items"),
    }
}

/// The type of the elements, tokens, members or value.
pub fn inner(ty: &Type) -> &Type {
    match ty {
        Type::Array(inner, _) | Type::List(inner) | Type::Place(inner) | Type::Var(inner) | Type::Family(inner) => {
            inner
        }
        _ => unreachable!("{ty:?} has no inner type"),
    }
}

/// Whether the order in which a fold meets its terms can change its value.
pub fn depends_on_order(fold: Fold, body: &Expr) -> bool {
    matches!(fold, Fold::ArgMin | Fold::ArgMax) || fold == Fold::Sum && body.ty == Type::Real
}

/// Where to point when a loop of effects takes too many steps.
pub fn loop_span(domain: &Domain) -> Span {
    let mut span = None;
    walk::each_in_domain(domain, &mut |expr| span = span.or(Some(expr.span)));
    span.unwrap_or_default()
}

/// The word that a literal in a `match` arm stands for.
pub fn pattern(literal: &Expr) -> i64 {
    let mut words = Vec::new();
    operand::literal(literal, &mut words);
    words[0]
}
