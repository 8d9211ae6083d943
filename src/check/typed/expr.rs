//! Typed expressions.

use super::{EnumId, FunctionId, ItemId, LocalId, Measure, Type};
use crate::diagnostic::Span;
use crate::runtime::dist::Family;

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Unit,
    Bool(bool),
    /// `infinite` is `i64::MAX`.
    Int(i64),
    Real(f64),
    /// A position in [`super::Program::strings`].
    Str(usize),
    /// A variant, by position, of the expression's enum type.
    Variant(usize),
    Now,
    /// `dead()`.
    Dead,
    Local(LocalId),

    /// The instance of the page in which the expression stands.
    This,
    /// The instance of the prime page, which holds the constants of every file.
    Prime,
    /// An item of an instance: the value of a constant or reward, or else a reference.
    Item(Box<Expr>, ItemId),
    /// A member of a [`Type::Family`]. The indices have the types of the family's locals.
    Member(Box<Expr>, Vec<Expr>),
    /// `#P`: an int, or for a fluid place a real.
    Count(Box<Expr>),
    /// The value of a [`Type::Var`].
    Read(Box<Expr>),
    /// The [`Type::Var`] for a chain of `Field` and `Index` that starts at a `Read`.
    Address(Box<Expr>),

    /// Every field in the order declared, defaults filled in.
    Record(Vec<Expr>),
    Field(Box<Expr>, usize),
    /// A copy of a record with these fields changed.
    WithFields(Box<Expr>, Vec<(usize, Expr)>),
    /// A [`Type::Array`] of these elements.
    Array(Vec<Expr>),
    /// `[value; count]`, a [`Type::List`]. The value is evaluated once for each element.
    Repeat(Box<Expr>, Box<Expr>),
    /// `[value for ...]`, a [`Type::List`].
    Collect(Box<Domain>, Box<Expr>),
    /// An element of an array or list.
    Index(Box<Expr>, Box<Expr>),
    /// A copy of an array or list with the elements at these indices changed.
    WithElements(Box<Expr>, Vec<(Expr, Expr)>),

    /// On an int or a real.
    Negate(Box<Expr>),
    Not(Box<Expr>),
    /// Both sides have one type, which is real for `/` and int for `%`.
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    Convert(Conversion, Box<Expr>),
    Builtin(Builtin, Vec<Expr>),
    /// A function of the instance given first, with every argument in the order declared.
    Call(FunctionId, Box<Expr>, Vec<Expr>),

    If(Box<Expr>, Box<Expr>, Box<Expr>),
    /// Exhaustive: the last arm takes whatever is left. Each arm has the literals that select it.
    Match(Box<Expr>, Vec<(Vec<Expr>, Expr)>),
    /// Arms with their real weights. A draw, except that with the type `dist` it is a mixture and draws nothing.
    Choose(Vec<(Expr, Expr)>),
    Block(Vec<(LocalId, Expr)>, Box<Expr>),
    Fold(Fold, Box<Domain>, Box<Expr>),
    /// Only in rewards, where it is a real.
    Measure(Box<Measure>),
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    /// The four orderings apply to ints, reals and enums.
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    /// Equality applies to the types that a token could have, and to lists of them.
    Equal,
    NotEqual,
    And,
    Or,
}

/// None of these converts the elements of an array; that is a [`ExprKind::Collect`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conversion {
    IntToReal,
    /// From a bool or an enum.
    ToInt,
    /// A real as a fixed delay.
    RealToDist,
    ArrayToList,
    /// An error, when evaluated, if the length differs.
    ListToArray,
    /// The members of a family, in order.
    FamilyToList,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Builtin {
    /// On an int or a real.
    Abs,
    /// On two ints or two reals.
    Min,
    Max,
    /// Real to int.
    Floor,
    Ceil,
    Round,
    /// Reals to real.
    Sqrt,
    Exp,
    Ln,
    Log10,
    Pow,
    Sin,
    Cos,
    /// On two ints.
    Div,
    /// Of an array, list or family.
    Len,
    /// `(real, real, int)` to a list of reals.
    Linspace,
    Sample,
    RandomInt,
    /// Of a list of reals.
    RandomIndex,
    /// The family's parameters in its order, all as reals.
    Dist(Family),
    /// Of a list of reals.
    Empirical,
    /// `(dist, real, real)`.
    Truncate,
    /// `(dist, real)`. Sums, differences, products and quotients with numbers become these two.
    Shift,
    Scale,
    Fluid(FluidOp),
}

/// The kernel's operations on fluid places, which it describes. The checker writes only the first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FluidOp {
    /// The real count of an output, which must not be negative.
    Amount,
    Drift,
    BeginTerms,
    Term,
    Side,
    Claim,
}

/// The body is an int or real for `Sum`, `Min` and `Max` (`count` is a sum of ones), a bool for `Any` and `All`, and an
/// int or real for `ArgMin` and `ArgMax`, which have one generator and give its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fold {
    Sum,
    Min,
    Max,
    Any,
    All,
    ArgMin,
    ArgMax,
}

/// `i in 0..N, j in 0..i where i != j`: nested loops, the first outermost.
#[derive(Clone, Debug)]
pub struct Domain {
    pub generators: Vec<(LocalId, Source)>,
    pub filter: Option<Expr>,
}

#[derive(Clone, Debug)]
pub enum Source {
    Range(Range),
    Variants(EnumId),
    /// Of a [`Type::List`]. Arrays and families are converted first.
    Elements(Expr),
    /// Of a place.
    Tokens(Expr),
}

#[derive(Clone, Debug)]
pub struct Range {
    pub low: Expr,
    pub high: Expr,
    pub inclusive: bool,
}
