//! Other tools' models, translated to `.sdes` text.
//!
//! Each reader walks the XML and fills a [`draft::Draft`]. Expressions go from the tool's text ([`expression`]) through
//! [`translate`] to typed [`term::Term`]s.

mod colours;
mod density;
mod draft;
mod edspn;
mod element;
mod expression;
mod multiset;
mod names;
mod pipe;
mod pnml;
mod pnpro;
mod prom;
mod scpn;
mod symmetric;
mod term;
mod timenet;
mod tina;
mod translate;
mod woped;
mod workflow;
mod write;
mod xml;

use crate::diagnostic::{Code, Diagnostic, Sources, Span};
use draft::Draft;
use std::path::Path;
use element::{Marks, Node};

pub use xml::{MAX_BYTES, is_xml};

/// In characters: a message, and each piece of the file that it quotes.
const MAX_MESSAGE: usize = 600;
const MAX_QUOTED: usize = 100;

pub const CODES: &[&Code] = &[&REFUSED, &ASSUMED];

const REFUSED: Code = Code {
    id: "E0601",
    title: "another tool's file cannot be imported",
    explanation: "The file is damaged, or it uses something that has no counterpart here, such as a fluid place, \
        embedded C++ or a call to an external function. The message names the element. Change or remove it in the tool \
        that wrote the file.",
    wrong: "",
    corrected: "",
};

const ASSUMED: Code = Code {
    id: "W0601",
    title: "an import assumes or leaves out something",
    explanation: "The file does not settle what is meant, or holds something that does not carry over. The message \
        says what was done, and the same words head the imported model. If that is not what you meant, write the model \
        out with `sdes import` and edit it.",
    wrong: "",
    corrected: "",
};

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Which of several nets.
    pub net: Option<String>,
    pub dialect: Option<Dialect>,
    /// Names and values as given to `--set`.
    pub params: Vec<(String, String)>,
}

/// Two tools write the same stochastic annotations and mean different things by them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Dialect {
    /// EXPONENTIAL has a mean, UNIFORM has both ends
    Prom,
    /// EXPONENTIAL has a rate, UNIFORM has its low end and width
    Pm4py,
}

pub struct Imported {
    /// The model, unless it was refused.
    pub text: Option<String>,
    /// Holds the XML, which the diagnostics point into.
    pub sources: Sources,
    pub diagnostics: Vec<Diagnostic>,
    /// What is wrong with the options, or missing from them.
    pub misuse: Option<String>,
}

enum Refusal {
    /// A fault of the element at hand.
    Element(String),
    Usage(String),
}

impl<T: Into<String>> From<T> for Refusal {
    fn from(message: T) -> Self {
        Refusal::Element(message.into())
    }
}

type Result<T> = std::result::Result<T, Refusal>;

/// Recurses as deeply as the file nests, so it wants a large stack.
pub fn import(path: &Path, bytes: &[u8], options: &Options) -> Imported {
    let mut imported = Imported { text: None, sources: Sources::default(), diagnostics: Vec::new(), misuse: None };
    let decoded = xml::decode(bytes);
    let file = imported.sources.add(path, decoded.as_deref().unwrap_or_default());
    let parsed = decoded.as_deref().map_err(|message| (0..0, message.clone())).and_then(xml::parse);
    let document = match parsed {
        Ok(document) => document,
        Err((range, message)) => {
            imported.diagnostics.push(Diagnostic::new(&REFUSED, Span::new(file, range), brief(&message)));
            return imported;
        }
    };
    let mut draft = Draft::new(options, file);
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let marks = Marks::new(&document);
    let root = Node::root(&document, &marks);
    let tool = read(&mut draft, root).inspect(|_| root.warn_of_unread(&mut draft));
    match tool.and_then(|tool| draft.write(&name, tool)) {
        Ok(text) => (imported.text, imported.diagnostics) = (Some(text), draft.warnings),
        Err(Refusal::Usage(message)) => imported.misuse = Some(brief(&message)),
        Err(Refusal::Element(message)) => {
            let message = brief(&format!("cannot import {}: {message}", draft.subject));
            imported.diagnostics.push(Diagnostic::new(&REFUSED, draft.span, message));
        }
    }
    imported
}

/// Gives the name of the format.
fn read(draft: &mut Draft, root: Node) -> Result<&'static str> {
    draft.focus(root, "this file".to_string());
    let namespace = root.namespace();
    match (root.tag(), root.given("netclass").or(namespace.rsplit('/').next())) {
        ("pnml", _) => pnml::read(draft, root),
        ("project", _) => pnpro::read(draft, root).map(|()| "GreatSPN"),
        ("net", Some("eDSPN")) => edspn::read(draft, root).map(|()| "TimeNET eDSPN"),
        ("net", Some("SCPN")) => scpn::read(draft, root).map(|()| "TimeNET SCPN"),
        ("net", Some(class)) if root.given("netclass").is_some() => {
            Err(format!("of TimeNET's net classes only eDSPN and SCPN are read, and this is {class}").into())
        }
        (tag, _) => {
            Err(format!("its root is `<{tag}>`, so it is not a TimeNET net, a GreatSPN project or PNML").into())
        }
    }
}

/// Shortens what a message quotes from the file, and then the whole, so that it can be read.
fn brief(message: &str) -> String {
    let clip = |text: &str, most: usize| match text.chars().count() {
        length if length <= most => text.to_string(),
        length => {
            let kept = most / 2;
            text.chars().take(kept).chain(" ... ".chars()).chain(text.chars().skip(length - kept)).collect()
        }
    };
    let parts = message.split('`').enumerate();
    let parts: Vec<_> = parts.map(|(at, part)| clip(part, if at % 2 == 1 { MAX_QUOTED } else { MAX_MESSAGE })).collect();
    clip(&parts.join("`"), MAX_MESSAGE).replace(char::is_control, " ")
}

/// The net that `--net` names, or the only one.
fn choose_net<'a>(options: &Options, nets: &[(&str, Node<'a>)]) -> Result<Node<'a>> {
    let names = nets.iter().map(|(name, _)| format!("`{name}`")).collect::<Vec<_>>().join(", ");
    match (&options.net, nets) {
        (_, []) => Err("it holds no net".into()),
        (None, [(_, only)]) => Ok(*only),
        (None, _) => Err(Refusal::Usage(format!("the file holds several nets; choose one with --net: {names}"))),
        (Some(wanted), _) => {
            nets.iter().filter(|(name, _)| name != wanted).for_each(|(_, other)| other.skip());
            let found = nets.iter().find(|(name, _)| name == wanted).map(|(_, net)| *net);
            found.ok_or_else(|| Refusal::Usage(format!("there is no net `{wanted}`; the file holds {names}")))
        }
    }
}
