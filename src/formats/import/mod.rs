//! Other tools' models, translated to `.sdes` text.
//!
//! Each reader fills a [`draft::Draft`]. A net's expressions go from the tool's text ([`expression`]) through
//! [`translate`] to typed [`term::Term`]s. JANI and PRISM meet in [`chain`].

mod arcs;
mod chain;
mod colour_terms;
mod colours;
mod density;
mod draft;
mod edspn;
mod element;
mod expression;
mod format;
mod galileo;
mod jani;
mod multiset;
mod names;
mod netdef;
mod pipe;
mod pnml;
mod pnml_net;
mod pnpro;
mod prism;
mod prom;
mod scope;
mod scpn;
mod symmetric;
mod term;
mod timenet;
mod tina;
mod tokens;
mod translate;
mod unused;
mod woped;
mod workflow;
mod write;
mod xml;

use crate::diagnostic::{Code, Diagnostic, FileId, MAX_SOURCE_BYTES, Sources, Span, decode};
use draft::Draft;
use element::{Marks, Node};
use format::{Format, recognise};
use std::io;
use std::path::{Path, PathBuf};

pub use expression::{Expression, parse_formula};
pub use xml::MAX_BYTES;

/// In characters: a message, and each piece of the file that it quotes.
const MAX_MESSAGE: usize = 600;
const MAX_QUOTED: usize = 100;

/// Estimates of the memory that an import takes: for XML's tree, for the net in it, and for a file in another syntax.
const BYTES_PER_TAG: u64 = 220;
const BYTES_PER_NAMED_ELEMENT: u64 = 2_500;
const BYTES_PER_SEPARATOR: u64 = 400;

const UNKNOWN: &str = "this is not XML, so it is not a TimeNET net, a GreatSPN project or PNML; nor is it JANI, a PRISM \
    model, a Galileo fault tree or GreatSPN's `.net`";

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
    /// The properties to translate; all if empty.
    pub rewards: Vec<String>,
    /// PRISM's properties, if they are not in the file of the model's name.
    pub properties: Option<PathBuf>,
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
    /// Holds the files, which the diagnostics point into.
    pub sources: Sources,
    pub diagnostics: Vec<Diagnostic>,
    /// What is wrong with the options, or missing from them.
    pub misuse: Option<String>,
}

/// The text of a file among the sources.
#[derive(Clone, Copy)]
struct Text<'a> {
    file: FileId,
    text: &'a str,
}

#[derive(Clone)]
enum Refusal {
    /// A fault of the element at hand.
    Element(String),
    /// A fault that knows its own place.
    At(Span, String),
    Usage(String),
}

impl Refusal {
    /// Gives it a place, unless it has one.
    fn at(self, span: Span) -> Refusal {
        if let Refusal::Element(message) = self { Refusal::At(span, message) } else { self }
    }

    fn message(&self) -> &str {
        let (Refusal::Element(message) | Refusal::At(_, message) | Refusal::Usage(message)) = self;
        message
    }
}

impl<T: Into<String>> From<T> for Refusal {
    fn from(message: T) -> Self {
        Refusal::Element(message.into())
    }
}

type Result<T> = std::result::Result<T, Refusal>;

/// Reads a file that belongs to the one being imported.
pub type Provider<'a> = &'a dyn Fn(&Path) -> io::Result<Vec<u8>>;

/// Whether a file is another tool's, and not a model in our language.
pub fn is_foreign(path: &Path, bytes: &[u8]) -> bool {
    recognise(path, bytes).is_some()
}

/// Recurses as deeply as the file nests, so it wants a large stack.
pub fn import(path: &Path, bytes: &[u8], options: &Options, provider: Provider) -> Imported {
    let mut imported = Imported { text: None, sources: Sources::default(), diagnostics: Vec::new(), misuse: None };
    let format = recognise(path, bytes).unwrap_or(Format::Unread(UNKNOWN));
    let decoded = match format {
        Format::Xml => xml::decode(bytes),
        Format::Unread(reason) => Err(reason.to_string()),
        Format::Jani => decode_within(bytes, MAX_BYTES),
        _ => decode_within(bytes, MAX_SOURCE_BYTES),
    };
    let file = imported.sources.add(path, decoded.as_deref().unwrap_or_default());
    let mut draft = Draft::new(options, file);
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let tool = decoded.map_err(Refusal::Element).and_then(|text| {
        let companion = companion(path, format, options, provider)?;
        let companion = companion.as_ref().map(|(path, text)| Text { file: imported.sources.add(path, text), text });
        read(&mut draft, format, Text { file, text: &text }, companion)
    });
    let (span, message) = match tool.and_then(|tool| draft.write(&name, tool)) {
        Ok(text) => return Imported { text: Some(text), diagnostics: draft.warnings, ..imported },
        Err(Refusal::Usage(message)) => return Imported { misuse: Some(brief(&message)), ..imported },
        Err(Refusal::Element(message)) => (draft.span, message),
        Err(Refusal::At(span, message)) => (span, message),
    };
    let message =
        if draft.subject.is_empty() { message } else { format!("cannot import {}: {message}", draft.subject) };
    imported.diagnostics.push(Diagnostic::new(&REFUSED, span, brief(&message)));
    imported
}

fn decode_within(bytes: &[u8], limit: usize) -> std::result::Result<String, String> {
    if bytes.len() > limit {
        return Err(format!("the file is larger than the limit of {} MB", limit >> 20));
    }
    decode(bytes).map_err(|error| format!("cannot read the file: {error}"))
}

/// The path and the text of PRISM's properties or of GreatSPN's definitions.
fn companion(path: &Path, format: Format, options: &Options, provider: Provider) -> Result<Option<(PathBuf, String)>> {
    if format != Format::Xml && (options.net.is_some() || options.dialect.is_some()) {
        return Err(Refusal::Usage(format!(
            "--net and --dialect are for XML files, and {} is not one",
            path.display()
        )));
    }
    let (candidates, is_needed) = match (format, &options.properties) {
        (Format::Prism, Some(given)) => (vec![given.clone()], true),
        (_, Some(_)) => {
            return Err(Refusal::Usage(format!("--props is for PRISM's models, and {} is not one", path.display())));
        }
        (Format::Prism, None) => (["props", "csl"].map(|ending| path.with_extension(ending)).into(), false),
        (Format::NetDef, None) => (["def", "DEF"].map(|ending| path.with_extension(ending)).into(), true),
        _ => return Ok(None),
    };
    for candidate in &candidates {
        let text = match provider(candidate) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
            Err(error) => Err(error.to_string()),
            Ok(bytes) => decode_within(&bytes, MAX_SOURCE_BYTES),
        };
        let text = text.map_err(|reason| format!("{}: {reason}", candidate.display()))?;
        return Ok(Some((candidate.clone(), text)));
    }
    if is_needed {
        Err(format!("this file needs {}, which is not there", candidates[0].display()).into())
    } else {
        Ok(None)
    }
}

/// Gives the name of the format.
fn read(draft: &mut Draft, format: Format, source: Text, companion: Option<Text>) -> Result<&'static str> {
    if format == Format::Xml {
        require_memory(source.text.matches('<').count(), BYTES_PER_TAG)?;
        let parsed = xml::parse(source.text);
        let document = parsed.map_err(|(range, message)| Refusal::At(Span::new(source.file, range), message))?;
        let named = document.descendants().filter(|node| node.has_attribute("id") || node.has_attribute("name"));
        require_memory(named.count(), BYTES_PER_NAMED_ELEMENT)?;
        let marks = Marks::new(&document);
        let root = Node::root(&document, &marks);
        let tool = read_xml(draft, root)?;
        root.warn_of_unread(&mut |at, what| {
            draft.focus(at, String::new());
            draft.warn(format!("{what} is not understood and is left out"));
        });
        return Ok(tool);
    }
    draft.subject = "this file".to_string();
    require_memory(source.text.matches([',', ':', ';']).count(), BYTES_PER_SEPARATOR)?;
    match (format, companion) {
        (Format::Jani, _) => jani::read(draft, source).map(|()| "JANI"),
        (Format::Prism, properties) => prism::read(draft, source, properties).map(|()| "PRISM"),
        (Format::NetDef, Some(definitions)) => netdef::read(draft, source, definitions).map(|()| "GreatSPN"),
        _ => galileo::read(draft, source).map(|()| "Galileo"),
    }
}

fn require_memory(parts: usize, bytes_each: u64) -> Result<()> {
    crate::runtime::memory::require(parts as u64 * bytes_each).map_err(|cause| format!("importing it {cause}").into())
}

fn read_xml(draft: &mut Draft, root: Node) -> Result<&'static str> {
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
    let parts: Vec<_> =
        parts.map(|(at, part)| clip(part, if at % 2 == 1 { MAX_QUOTED } else { MAX_MESSAGE })).collect();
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
