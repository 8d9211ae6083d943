//! The syntax tree: a file as it was written, with no name resolved.
//!
//! Whatever could not be parsed is an `Error` node. It has been reported, so later passes say nothing more about it.

use crate::diagnostic::Span;

#[derive(Clone, Debug, Default)]
pub struct File {
    pub declarations: Vec<Declaration>,
}

/// An identifier. The text is empty where one is missing, as after a lone `.`; that has been reported.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

/// A string literal with its escapes resolved. The span includes the quotes.
#[derive(Clone, Debug)]
pub struct Text {
    pub value: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Declaration {
    /// The `///` lines before it, without their slashes and first space, joined by newlines.
    pub doc: Option<String>,
    pub kind: DeclarationKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum DeclarationKind {
    Import(Import),
    Const(Const),
    Param(Param),
    Enum(Enum),
    Record(Record),
    Function(Function),
    Place(Place),
    Var(Var),
    Transition(Transition),
    Page(Page),
    Instance(Instance),
    Reward(Reward),
    Invariant(Expr),
    /// With the name that it was probably meant to declare, so that uses of that name need not be reported.
    Error(Option<Name>),
}

#[derive(Clone, Debug)]
pub struct Import {
    pub source: ImportSource,
    pub alias: Option<Name>,
}

#[derive(Clone, Debug)]
pub enum ImportSource {
    /// `std.queueing`; never empty.
    Library(Vec<Name>),
    File(Text),
}

#[derive(Clone, Debug)]
pub struct Const {
    pub name: Name,
    pub ty: Option<Type>,
    pub value: Expr,
}

#[derive(Clone, Debug)]
pub struct Param {
    pub name: Name,
    pub ty: Option<Type>,
    pub value: Expr,
    pub range: Option<Range>,
}

#[derive(Clone, Debug)]
pub struct Enum {
    pub name: Name,
    pub variants: Vec<Variant>,
}

#[derive(Clone, Debug)]
pub struct Variant {
    pub doc: Option<String>,
    pub name: Name,
}

/// `type Job { ... }`.
#[derive(Clone, Debug)]
pub struct Record {
    pub name: Name,
    pub fields: Vec<Field>,
}

/// `name: type = default`: a field of a record, or a parameter of a function or page.
#[derive(Clone, Debug)]
pub struct Field {
    pub doc: Option<String>,
    pub name: Name,
    pub ty: Type,
    pub default: Option<Expr>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: Name,
    pub parameters: Vec<Field>,
    pub result: Option<Type>,
    /// An [`ExprKind::Block`] or an error.
    pub body: Expr,
}

#[derive(Clone, Debug)]
pub struct Place {
    pub name: Name,
    pub indices: Option<Indices>,
    pub token: Option<Type>,
    /// In the order written. Repeats and conflicts are left to the checker.
    pub options: Vec<PlaceOption>,
    pub initial: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct PlaceOption {
    pub kind: PlaceOptionKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum PlaceOptionKind {
    Fifo,
    Lifo,
    By(Key),
    Capacity(Expr),
}

/// What follows `by`: one expression, or several in parentheses.
#[derive(Clone, Debug)]
pub struct Key {
    pub parts: Vec<Expr>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Var {
    pub name: Name,
    pub ty: Option<Type>,
    pub initial: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Transition {
    pub name: Name,
    pub indices: Option<Indices>,
    pub clauses: Vec<Clause>,
}

#[derive(Clone, Debug)]
pub struct Page {
    pub name: Name,
    pub type_parameters: Vec<Name>,
    pub parameters: Vec<Field>,
    /// Any declaration parses here; the checker decides which belong.
    pub declarations: Vec<Declaration>,
}

#[derive(Clone, Debug)]
pub struct Instance {
    pub name: Name,
    pub indices: Option<Indices>,
    /// Any expression parses here. A well-formed one is an [`ExprKind::Call`] of a page.
    pub value: Expr,
}

#[derive(Clone, Debug)]
pub struct Reward {
    pub name: Name,
    pub indices: Option<Indices>,
    pub value: Expr,
}

/// `[N]`, `[N, M]` or `[i in 0..N, j in Kind where c]` after the name of a place, transition, instance or reward.
#[derive(Clone, Debug)]
pub struct Indices {
    /// Never empty.
    pub indices: Vec<Index>,
    pub filter: Option<Expr>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Index {
    /// A bare expression: a count, or perhaps the name of an enum.
    Count(Expr),
    /// A bare range, as in `[1..=N]`.
    Range(Range),
    Named(Generator),
}

/// `i in 0..N, j in 0..i where i != j`.
#[derive(Clone, Debug)]
pub struct Domain {
    /// Never empty.
    pub generators: Vec<Generator>,
    pub filter: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Generator {
    pub name: Name,
    pub source: Source,
}

#[derive(Clone, Debug)]
pub enum Source {
    Range(Range),
    /// An array, an enum type, a place, or an array of places or instances.
    Expr(Expr),
}

#[derive(Clone, Debug)]
pub struct Range {
    pub low: Expr,
    pub high: Expr,
    pub inclusive: bool,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Type {
    pub kind: TypeKind,
    pub span: Span,
}

/// Every form parses wherever a type stands; the checker decides which belong.
#[derive(Clone, Debug)]
pub enum TypeKind {
    /// `int`, `Job` or `line.Job`; never empty.
    Named(Vec<Name>),
    /// `[T; N]` or `[T]`. `[place T]` is a list of places.
    Array(Box<Type>, Option<Box<Expr>>),
    /// `place` or `place T`.
    Place(Option<Box<Type>>),
    /// `var T`.
    Var(Box<Type>),
    /// `fn(T, U) -> R`.
    Function(Vec<Type>, Box<Type>),
    Error,
}

/// A clause or effect of a transition. The span runs from its first word to its `;` or `}`.
#[derive(Clone, Debug)]
pub struct Clause {
    pub kind: ClauseKind,
    pub span: Span,
}

/// Every clause parses inside `if`, `choose` and `for`; the checker refuses those that are not effects.
#[derive(Clone, Debug)]
pub enum ClauseKind {
    In(Vec<Arc>),
    Read(Vec<Arc>),
    Inhibit(Vec<Arc>),
    Guard(Expr),
    Delay(Expr),
    Rate(Expr),
    MaxRate(Expr),
    Speed(Expr),
    Flow(Expr),
    Servers(Expr),
    Priority(Expr),
    Weight(Expr),
    /// The word after `memory`, whatever it is.
    Memory(Name),
    Restart(Vec<Expr>),
    Let(Let),
    Emit(Text),
    Trigger(Text),
    Out(Vec<Arc>),
    /// The target, which is any postfix expression, and the value.
    Set(Expr, Expr),
    /// `else if` is an `else` block that holds one `If`.
    If(Expr, Block, Option<Block>),
    /// Arms with their weights.
    Choose(Vec<(Expr, Block)>),
    For(Domain, Block),
    /// With the names that it may have been meant to bind, so that their uses need not be reported.
    Error(Vec<Name>),
}

#[derive(Clone, Debug, Default)]
pub struct Block {
    pub clauses: Vec<Clause>,
    pub span: Span,
}

/// `count * place: token where filter by key`. Every part parses on every kind of arc; the checker decides which belong.
#[derive(Clone, Debug)]
pub struct Arc {
    pub count: Option<Expr>,
    /// Any expression. What is written before the `:` is split at its outermost `*`, if that is its last operation.
    pub place: Expr,
    /// The value of an output. On an input, a well-formed one is an [`ExprKind::Name`].
    pub token: Option<Expr>,
    pub filter: Option<Expr>,
    pub key: Option<Key>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Let {
    pub name: Name,
    pub ty: Option<Type>,
    pub value: Expr,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    /// The number of expressions on the longest path down from this one, itself included.
    pub(super) height: u32,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Bool(bool),
    /// Never negative: a sign is a [`UnaryOp::Negate`].
    Int(i64),
    /// Finite.
    Real(f64),
    Str(String),
    Now,
    Name(Name),
    Paren(Box<Expr>),
    /// `a.b`: a field, a variant, or an item of an instance or import.
    Field(Box<Expr>, Name),
    /// `a[i]` or `Cell[i, j]`; never without an index.
    Index(Box<Expr>, Vec<Expr>),
    Call(Box<Expr>, Vec<Argument>),
    /// `sum(x for i in 0..N)`, or without a body `count(job in Waiting where c)`. The name is any that was written.
    Fold(Name, Option<Box<Expr>>, Box<Domain>),
    With(Box<Expr>, Vec<Update>),
    Array(Vec<Expr>),
    /// `[value; count]`.
    Repeat(Box<Expr>, Box<Expr>),
    /// `[value for i in 0..N]`.
    Collect(Box<Expr>, Box<Domain>),
    Unary(UnaryOp, Box<Expr>),
    /// With the span of the operator.
    Binary(BinaryOp, Span, Box<Expr>, Box<Expr>),
    /// The branches are blocks, or an `If` after `else`. A missing `else` has been reported and is an error node.
    If(Box<Expr>, Box<Expr>, Box<Expr>),
    Match(Box<Expr>, Vec<MatchArm>),
    /// Arms with their weights.
    Choose(Vec<(Expr, Expr)>),
    /// `{ let a = 1; a + 1 }`.
    Block(Vec<Let>, Box<Expr>),
    Error,
}

#[derive(Clone, Debug)]
pub struct Argument {
    pub name: Option<Name>,
    pub value: Expr,
}

/// `step: 2` or `[i]: x` after `with`.
#[derive(Clone, Debug)]
pub struct Update {
    pub target: UpdateTarget,
    pub value: Expr,
}

#[derive(Clone, Debug)]
pub enum UpdateTarget {
    Field(Name),
    Element(Expr),
}

#[derive(Clone, Debug)]
pub struct MatchArm {
    /// The alternatives of `A | B`; never empty.
    pub patterns: Vec<Pattern>,
    pub value: Expr,
}

#[derive(Clone, Debug)]
pub enum Pattern {
    /// `_`.
    Wildcard(Span),
    /// Any expression parses here. A well-formed one is a literal, perhaps negated, or a variant.
    Value(Expr),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    Negate,
    Not,
    /// `#`.
    Count,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    And,
    Or,
}

impl Declaration {
    /// The name that it declares. An import has one only after `as`.
    pub fn name(&self) -> Option<&Name> {
        match &self.kind {
            DeclarationKind::Import(Import { alias: name, .. }) | DeclarationKind::Error(name) => name.as_ref(),
            DeclarationKind::Invariant(_) => None,
            DeclarationKind::Const(Const { name, .. })
            | DeclarationKind::Param(Param { name, .. })
            | DeclarationKind::Enum(Enum { name, .. })
            | DeclarationKind::Record(Record { name, .. })
            | DeclarationKind::Function(Function { name, .. })
            | DeclarationKind::Place(Place { name, .. })
            | DeclarationKind::Var(Var { name, .. })
            | DeclarationKind::Transition(Transition { name, .. })
            | DeclarationKind::Page(Page { name, .. })
            | DeclarationKind::Instance(Instance { name, .. })
            | DeclarationKind::Reward(Reward { name, .. }) => Some(name),
        }
    }
}

impl BinaryOp {
    /// Higher binds tighter.
    pub fn precedence(self) -> u8 {
        match self {
            Self::Or => 1,
            Self::And => 2,
            Self::Equal | Self::NotEqual => 3,
            Self::Less | Self::LessOrEqual | Self::Greater | Self::GreaterOrEqual => 4,
            Self::Add | Self::Subtract => 5,
            Self::Multiply | Self::Divide | Self::Remainder => 6,
        }
    }

    pub fn is_comparison(self) -> bool {
        matches!(self.precedence(), 3 | 4)
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::And => "&&",
            Self::Or => "||",
        }
    }
}
