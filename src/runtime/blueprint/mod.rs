//! A model's declarations as plain data: what there is to create, and which routine computes each value.
//!
//! A blueprint describes each page once and does not depend on the parameters. [`super::net::Net`] is built from it.

mod goal;
mod layout;
mod reward;
mod transition;

pub use goal::{Causes, Goal, GoalId};
pub use layout::{Layout, Record};
pub use reward::{
    Combination, Firings, Formula, Invariant, Measure, MeasureKind, Observed, Period, Range, Series, Statistic,
};
pub use transition::{Amount, Delay, FlowArc, InputArc, Key, Output, Slot, SortKey, Transition, Variable};

use super::dist::Family;
pub use super::fault::SiteId;
use super::word::Word;
use serde::{Deserialize, Serialize};

/// An expression or a block of effects of the model, by number.
pub type Routine = u32;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Blueprint {
    /// The prime page comes first.
    pub pages: Vec<Page>,
    /// The variants of each enum.
    pub enums: Vec<Vec<String>>,
    pub records: Vec<Record>,
    pub strings: Vec<String>,
    pub sites: Vec<Site>,
    pub lines: Vec<Line>,
    /// For the reports of a standalone simulator.
    pub cover: Option<Cover>,
    pub goals: Vec<Goal>,
    /// Some routine reads `now`.
    pub reads_time: bool,
    /// Some routine reads `dead()`.
    pub reads_dead: bool,
    /// The version of `sdes` and the path and text of each file that it read, which a shard passes on to `sdes merge`.
    pub version: String,
    pub files: Vec<(String, String)>,
    /// The `--set name=@file` whose tables have become the defaults of those parameters.
    pub tables: Vec<(String, String)>,
}

/// A stretch of source that an error can point to. Columns count characters from 1.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Site {
    /// A position in [`Blueprint::lines`].
    pub line: u32,
    pub column: u32,
    pub width: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Line {
    pub file: String,
    pub number: u32,
    pub text: String,
}

/// An instance of a page is a frame in the heap. Its first word numbers the instance; its items and aggregates follow.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Page {
    pub name: String,
    pub frame_size: u32,
    pub items: Vec<Item>,
    /// The items that are created before ports are connected, each after those that it needs.
    pub order: Vec<usize>,
    pub aggregates: Vec<Aggregate>,
    pub invariants: Vec<Invariant>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Item {
    pub name: String,
    pub doc: Option<String>,
    pub site: SiteId,
    /// Its position in the frame.
    pub slot: u32,
    pub indices: Option<Indices>,
    /// Of its value, or of a place's tokens.
    pub layout: Layout,
    /// Of a reward.
    pub range: Range,
    pub kind: ItemKind,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum ItemKind {
    Param(Param),
    Argument { default: Option<Operand> },
    Port,
    Const(Operand),
    Place(Place),
    Var(Operand),
    Instance { page: usize, arguments: Vec<(usize, Operand)> },
    Transition(Box<Transition>),
    Reward(Formula),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Param {
    pub default: Operand,
    /// Low, high, and whether high is included.
    pub range: Option<(Operand, Operand, bool)>,
    pub fixes_type: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Place {
    /// Its capacity and its initial level are then reals.
    pub is_fluid: bool,
    pub order: Order,
    pub capacity: Option<Operand>,
    pub initial: Option<Operand>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Order {
    Unordered,
    Fifo,
    Lifo,
    /// The routine gives the key of the first bound token.
    By {
        key: SortKey,
        /// The offset of the key in the token, if it is simply a field.
        field: Option<u32>,
    },
}

impl Order {
    /// The words that a token's record has for its key.
    #[inline(always)]
    pub fn key_width(self) -> usize {
        if let Order::By { key, .. } = self { key.parts as usize } else { 0 }
    }
}

/// The values that an array of declarations, or a sum, ranges over.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Indices {
    /// A list of tuples.
    pub tuples: Operand,
    pub layouts: Vec<Layout>,
    /// For an array of rewards, whose names are shown in results: what each index is.
    pub referents: Vec<Referent>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Referent {
    Value,
    Place,
    Instance,
}

/// A constant. The common forms need no routine, which keeps the code generated for a large flat net small.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Operand {
    Word(Word),
    /// A list of `len` literal elements.
    List {
        len: u32,
        words: Vec<Word>,
    },
    Path(Path),
    ToReal(Box<Operand>),
    Fixed(Box<Operand>),
    Dist(Family, Vec<Operand>, SiteId),
    Call(Routine),
}

/// A way from the current scope to a constant or a reference. As part of a footprint it may fan out.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Path {
    pub root: Root,
    pub steps: Vec<Step>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Root {
    This,
    Prime,
    /// A word of the scope's indices.
    Index(u32),
    Call(Routine),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Step {
    /// From an instance to a word of its frame.
    Slot(u32),
    /// From a family to one member.
    Member(Vec<Operand>, SiteId),
    /// From a family to each member.
    EveryMember,
    /// From a list of references to each of them.
    EveryElement,
    /// From a variable to the part that starts so many words in.
    Field(u32),
    /// From an array variable to one of its `len` elements.
    Element { index: Operand, len: u32, width: u32, site: SiteId },
}

/// Part of the state that a routine may read or write.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Footprint {
    Place(Path),
    /// So many words of a variable.
    Words(Path, u32),
    Aggregate(Path),
    /// A place that cannot be told in advance.
    AnyPlace,
    AnyState,
}

/// A sum, minimum or the like that is kept up to date term by term. Its slot in the frame holds its number.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Aggregate {
    pub slot: u32,
    pub site: SiteId,
    pub reduction: Reduction,
    pub real: bool,
    pub term: Routine,
    pub terms: Terms,
    /// It is a sum of integers whose terms take a few steps each.
    pub is_light: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Reduction {
    Sum,
    Min,
    Max,
    ArgMin,
    ArgMax,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Terms {
    /// One for each tuple, with what it reads.
    Indexed(Indices, Vec<Footprint>),
    /// One integer for each token of a place, which depends on the token alone.
    Tokens(Operand),
}

/// What a report says about the model. Only `sdes` can make it, so a built simulator carries one or is handed one.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Cover {
    /// The name of its file.
    pub model: String,
    pub title: Option<String>,
    /// Paragraphs.
    pub summary: Vec<String>,
    pub version: String,
    /// An `<svg>` element that fits a page; nothing if the net is too large to draw.
    pub net: Option<String>,
    /// The picture with its inscriptions, if `net` leaves them out.
    pub inscribed_net: Option<String>,
    /// The words of the command line; none in the cover that a built simulator carries.
    pub command: Vec<String>,
}
