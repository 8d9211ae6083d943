//! The typed tree: a checked model with every name resolved and every conversion spelt out.
//!
//! Pages stay templates and parameters stay symbolic, so one tree serves every replica count. Generic pages are
//! specialised: there is one [`Page`] for each distinct set of type arguments and array lengths.

mod arithmetic;
mod expr;
mod measure;

pub use arithmetic::Number;
pub use expr::*;
pub use measure::*;

use crate::diagnostic::Span;

pub type EnumId = usize;
pub type RecordId = usize;
pub type PageId = usize;
/// A position in [`Page::items`].
pub type ItemId = usize;
pub type FunctionId = usize;
/// A position in [`Program::locals`]. Each binder in the program has its own.
pub type LocalId = usize;

/// The page that the model's file stands for.
pub const PRIME: PageId = 0;

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub enums: Vec<Enum>,
    pub records: Vec<Record>,
    /// The distinct string literals. The first is the empty string.
    pub strings: Vec<String>,
    pub locals: Vec<Local>,
    pub functions: Vec<Function>,
    /// [`PRIME`] and the pages that it instantiates, directly or not.
    pub pages: Vec<Page>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Unit,
    Bool,
    Int,
    Real,
    Str,
    Enum(EnumId),
    Record(RecordId),
    /// `[T; N]`, stored inline. The only kind of array that tokens and variables hold.
    Array(Box<Type>, usize),
    /// `[T]`: a read-only array that carries its length, so that parameters can change it.
    List(Box<Type>),
    Dist,
    /// What a fluid place holds. No value has this type.
    Fluid,
    /// A place with tokens of this type.
    Place(Box<Type>),
    /// A variable, or a part of one, as opposed to its value.
    Var(Box<Type>),
    Instance(PageId),
    Transition(PageId, ItemId),
    /// An array of places, instances, transitions or rewards, indexed by the values that it ranges over.
    Family(Box<Type>),
    /// Stands for whatever could not be checked. Never part of a program without errors.
    Error,
}

#[derive(Clone, Debug)]
pub struct Enum {
    pub name: String,
    pub variants: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Record {
    pub name: String,
    pub fields: Vec<(String, Type)>,
}

/// An index, arc variable, loop variable, `let` or function parameter.
#[derive(Clone, Debug)]
pub struct Local {
    pub name: String,
    pub ty: Type,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: String,
    /// The page that [`ExprKind::This`] means in the body; [`PRIME`] for functions at the top of any file.
    pub page: PageId,
    pub parameters: Vec<LocalId>,
    pub body: Expr,
}

#[derive(Clone, Debug, Default)]
pub struct Page {
    pub name: String,
    /// In the order written, a page's own parameters first. The constants of imported files come last in [`PRIME`].
    pub items: Vec<Item>,
    /// Every item but the transitions and rewards, each after those that it needs in order to be created: through
    /// functions too, and for an instance the constants of [`PRIME`] that its page reads. Ports are connected once
    /// everything exists, so what an instance is given as a port does not count, and nothing here reads a port.
    pub order: Vec<ItemId>,
    /// Conditions on the state.
    pub invariants: Vec<Expr>,
}

#[derive(Clone, Debug)]
pub struct Item {
    pub name: String,
    /// Of the name.
    pub span: Span,
    pub doc: Option<String>,
    /// The type of [`ExprKind::Item`] for it: a [`Type::Family`] if it has indices, [`Type::Real`] for a reward.
    pub ty: Type,
    /// The indices of an array of declarations. `[N]` ranges an unnamed local over `0..N`.
    pub indices: Option<Domain>,
    pub kind: ItemKind,
}

#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "the large ones, transitions, are also the most common")]
pub enum ItemKind {
    Param(Param),
    /// A constant parameter of a page. The default is evaluated inside the new instance.
    Argument {
        default: Option<Expr>,
    },
    /// A parameter of a page whose type is a place, a variable or a list of places.
    Port,
    Const(Expr),
    Place(Place),
    /// A state variable and its initial value.
    Var(Expr),
    Instance(Instance),
    Transition(Transition),
    /// A real expression in which measures and other rewards may appear.
    Reward(Expr),
}

#[derive(Clone, Debug)]
pub struct Param {
    pub default: Expr,
    pub range: Option<Range>,
    /// The length of an array type depends on it. `default` is then the value that the program was checked with.
    pub fixes_type: bool,
}

#[derive(Clone, Debug)]
pub struct Place {
    pub token: Type,
    pub order: Order,
    pub capacity: Option<Expr>,
    /// An `int` for black tokens, a real for fluid, otherwise a [`Type::List`] of tokens.
    pub initial: Option<Expr>,
}

#[derive(Clone, Debug)]
pub enum Order {
    Unordered,
    Fifo,
    Lifo,
    /// Each part of the key is an int, real, bool or enum that depends on `token`, the place's indices and constants only.
    By {
        token: LocalId,
        key: Vec<Expr>,
    },
}

#[derive(Clone, Debug)]
pub struct Instance {
    pub page: PageId,
    /// A value for each port and for each argument that was given, by its item in `page`.
    pub arguments: Vec<(ItemId, Expr)>,
}

#[derive(Clone, Debug, Default)]
pub struct Transition {
    /// The `in` and `read` arcs in the order written.
    pub arcs: Vec<InputArc>,
    pub inhibitors: Vec<Inhibitor>,
    /// The `let` clauses, each after those that it uses. Any clause may use one that neither draws nor reads `now`.
    pub lets: Vec<(LocalId, Expr)>,
    /// The `where` and `guard` conditions in the order written.
    pub guards: Vec<Expr>,
    /// A [`Type::Dist`], or nothing for an immediate transition. `rate r` is written out as an exponential.
    pub delay: Option<Expr>,
    /// A real. With it, the delay is written out as an exponential, whose rate may read `now`.
    pub max_rate: Option<Expr>,
    /// A real.
    pub speed: Option<Expr>,
    /// The top speed of a flow, a real. Its `in` arcs and its effects are then constant arcs on fluid places.
    pub flow: Option<Expr>,
    pub servers: Option<Expr>,
    pub priority: Option<Expr>,
    /// A real.
    pub weight: Option<Expr>,
    pub age_memory: bool,
    /// Each is of a type that a token could have.
    pub restarts: Vec<Expr>,
    pub effects: Vec<Effect>,
    /// The control signals that it sends and those that it waits for. Only the controller heeds them.
    pub emits: Vec<String>,
    pub triggers: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct InputArc {
    pub span: Span,
    /// `in`, as opposed to `read`.
    pub takes: bool,
    pub place: Expr,
    pub tokens: ArcTokens,
    /// For a count that depends on the state, the [`Type::List`] of the tokens that a firing takes, if they have a name.
    pub list: Option<LocalId>,
    /// The parts of the key by which it chooses its one token, or none.
    pub key: Vec<Expr>,
}

#[derive(Clone, Debug)]
pub enum ArcTokens {
    /// This many tokens, unnamed; or a real amount of fluid.
    Count(Expr),
    /// `P: x`. The token type may be `unit`.
    One(LocalId),
    /// `3 * P: xs`; the local is a [`Type::Array`] of that length.
    Several(LocalId, usize),
}

#[derive(Clone, Debug)]
pub struct Inhibitor {
    pub place: Expr,
    pub count: Expr,
}

#[derive(Clone, Debug)]
pub enum Effect {
    /// Without a count, one token. The value is always there, as the default or `unit` where none was written.
    Out {
        place: Expr,
        count: Option<Expr>,
        value: Expr,
    },
    /// The target is a [`Type::Var`].
    Set {
        target: Expr,
        value: Expr,
    },
    /// Inside a block; in scope for the rest of it.
    Let(LocalId, Expr),
    If(Expr, Vec<Effect>, Vec<Effect>),
    /// Arms with their real weights.
    Choose(Span, Vec<(Expr, Vec<Effect>)>),
    For(Domain, Vec<Effect>),
}
