//! Tokens, and the words of the language.

use crate::diagnostic::Span;
use logos::Logos;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token {
    pub kind: Kind,
    /// Empty for a token that a repair inserted.
    pub span: Span,
    /// No token comes before it on its line. Like `indent`, this only guides recovery from errors.
    pub starts_line: bool,
    /// The column of the first token on its line.
    pub indent: u16,
}

macro_rules! kinds {
    ($($kind:ident $symbol:literal,)*) => {
        /// The patterns find where names, strings and block comments start; the lexer finds where they end.
        #[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
        #[logos(skip r"[ \t\r\n\x0B\x0C\x1A]+")]
        pub enum Kind {
            #[regex("[A-Za-z_]")]
            Name,
            #[regex(r"([0-9][0-9_]*(\.[0-9][0-9_]*)?|\.[0-9][0-9_]*)([eE][+-]?[0-9][0-9_]*)?")]
            #[regex(r"[0-9][0-9_]*\.[eE][+-]?[0-9][0-9_]*")]
            Number,
            #[token("\"")]
            String,
            #[token("//")]
            LineComment,
            #[token("/*")]
            BlockComment,
            #[token("^")]
            #[token("**")]
            Power,
            $(#[token($symbol)] $kind,)*
            /// A reserved word, or another word of the language where it is special.
            Word(Word),
            /// A character with no meaning.
            Unknown,
            /// Stands for a value or type that is absent or has been reported as wrong.
            Missing,
            End,
            /// This and the next three tell the grammar what to read.
            StartDeclaration,
            StartClause,
            StartArm,
            StartExpression,
        }

        impl Kind {
            /// Its name in the grammar, which for a symbol or a word is its text.
            pub fn terminal(self) -> &'static str {
                match self {
                    $(Self::$kind => $symbol,)*
                    Self::Word(word) => word.text(),
                    Self::Name => "name",
                    Self::Number => "number",
                    Self::String => "string",
                    Self::Missing => "missing",
                    _ => "",
                }
            }
        }
    };
}

kinds! {
    OpenParen "(",
    CloseParen ")",
    OpenBracket "[",
    CloseBracket "]",
    OpenBrace "{",
    CloseBrace "}",
    Comma ",",
    Semicolon ";",
    Colon ":",
    Dot ".",
    Until "..",
    Through "..=",
    Assign "=",
    FatArrow "=>",
    Arrow "->",
    Hash "#",
    Not "!",
    Plus "+",
    Minus "-",
    Star "*",
    Slash "/",
    Percent "%",
    Less "<",
    LessOrEqual "<=",
    Greater ">",
    GreaterOrEqual ">=",
    Equal "==",
    NotEqual "!=",
    And "&&",
    Or "||",
    Bar "|",
}

impl Kind {
    pub fn closer(self) -> Option<Kind> {
        match self {
            Self::OpenParen => Some(Self::CloseParen),
            Self::OpenBracket => Some(Self::CloseBracket),
            Self::OpenBrace => Some(Self::CloseBrace),
            _ => None,
        }
    }

    pub fn opens(self) -> bool {
        self.closer().is_some()
    }

    pub fn closes(self) -> bool {
        matches!(self, Self::CloseParen | Self::CloseBracket | Self::CloseBrace)
    }

    /// Whether an expression or a type can end with it.
    pub fn ends_operand(self) -> bool {
        self.closes()
            || matches!(self, Self::Name | Self::Number | Self::String | Self::Missing)
            || matches!(self, Self::Word(Word::True | Word::False | Word::Now))
    }
}

macro_rules! words {
    ($($word:ident $text:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Word {
            $($word,)*
        }

        impl Word {
            pub fn from_text(text: &str) -> Option<Self> {
                match text {
                    $($text => Some(Self::$word),)*
                    _ => None,
                }
            }

            pub fn text(self) -> &'static str {
                match self {
                    $(Self::$word => $text,)*
                }
            }
        }
    };
}

words! {
    If "if", Else "else", Match "match", Choose "choose", Let "let", For "for",
    In "in", Where "where", With "with", True "true", False "false", Now "now",
    Import "import", Const "const", Param "param", Enum "enum", Type "type", Fn "fn",
    Place "place", Var "var", Transition "transition", Page "page", Instance "instance", Reward "reward",
    Read "read", Inhibit "inhibit", Guard "guard", Delay "delay", Rate "rate", Servers "servers",
    Priority "priority", Weight "weight", Memory "memory", Restart "restart", Emit "emit", Trigger "trigger",
    Out "out", Set "set", Fifo "fifo", Lifo "lifo", By "by", Capacity "capacity",
    As "as", MaxRate "max_rate", Speed "speed", Flow "flow", Invariant "invariant",
}

use Word::*;

/// The only words that cannot be names.
pub const RESERVED: &[Word] = &[If, Else, Match, Choose, Let, For, In, Where, With, True, False, Now];

pub const DECLARATIONS: &[Word] =
    &[Place, Transition, Reward, Param, Const, Var, Type, Enum, Fn, Page, Instance, Import, Invariant];

/// The words that start a clause which only a transition itself can have.
pub const CLAUSES: &[Word] = &[
    In, Read, Inhibit, Guard, Delay, Rate, MaxRate, Speed, Flow, Servers, Priority, Weight, Memory, Restart, Emit,
    Trigger,
];

/// The words that start a clause which can also stand inside `if`, `choose` and `for`.
pub const EFFECTS: &[Word] = &[Out, Set, Let, If, Choose, For];

pub const PLACE_OPTIONS: &[Word] = &[Fifo, Lifo, By, Capacity];
