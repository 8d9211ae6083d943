//! XML elements that remember what was read of them.
//!
//! Whatever no reader has looked at by the end is reported, unless it is known to concern only the drawing. So a reader
//! needs no list of what it understands, and what a tool adds later cannot pass unnoticed.

use super::Result;
use roxmltree::{Document, NodeId};
use std::cell::Cell;
use std::ops::Range;

/// These elements and attributes only say how something is drawn or named.
const COSMETIC_ELEMENTS: &str = "graphics name arcpath orientation handle point tagged tokenCaseSensitive";
const COSMETIC_ATTRIBUTES: &str = "id name version x y width height rotation red green blue magnets broken schemaLocation \
    gridActive sharpEdges watch displayExpression alt-name-fn shown-as superposition-tags view-rates zoom";
const COSMETIC_ENDINGS: &[&str] = &["-x", "-y", "-k", "-magnet", "-cmd"];

/// The bits of a node's mark. Each later bit stands for one of its attributes.
const READ: u64 = 1;
const SKIPPED: u64 = 2;
const FIRST_ATTRIBUTE: u64 = 4;

/// What has been read of each node of a document.
pub struct Marks(Vec<Cell<u64>>);

impl Marks {
    pub fn new(document: &Document) -> Self {
        Marks(document.descendants().map(|_| Cell::new(0)).collect())
    }
}

/// Elements are matched by their local names, whatever the namespace.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    node: roxmltree::Node<'a, 'a>,
    marks: &'a Marks,
}

impl<'a> Node<'a> {
    pub fn root(document: &'a Document<'a>, marks: &'a Marks) -> Self {
        Node { node: document.root_element(), marks }
    }

    fn other(self, node: roxmltree::Node<'a, 'a>) -> Self {
        Node { node, ..self }
    }

    fn mark(self, bits: u64) {
        let cell = &self.marks.0[self.node.id().get_usize()];
        cell.set(cell.get() | bits);
    }

    fn has(self, bits: u64) -> bool {
        self.marks.0[self.node.id().get_usize()].get() & bits != 0
    }

    /// The element itself counts as read, but not what is in it.
    pub fn note(self) {
        self.mark(READ);
    }

    /// Nothing in it bears on the net's behaviour.
    pub fn skip(self) {
        self.mark(SKIPPED);
    }

    /// These attributes, which stand between spaces, do not bear on the net's behaviour.
    pub fn ignore(self, attributes: &str) {
        attributes.split(' ').filter_map(|name| self.attribute(name)).for_each(|(bit, _)| self.mark(bit));
    }

    pub fn id(self) -> NodeId {
        self.node.id()
    }

    pub fn tag(self) -> &'a str {
        self.node.tag_name().name()
    }

    pub fn namespace(self) -> &'a str {
        self.node.tag_name().namespace().unwrap_or_default()
    }

    /// Where its `<tag` stands.
    pub fn head(self) -> Range<usize> {
        let start = self.node.range().start;
        let tag = &self.node.document().input_text()[start..];
        start..start + tag.find([' ', '\t', '\r', '\n', '>', '/']).unwrap_or(0)
    }

    pub fn parent(self) -> Option<Self> {
        self.node.parent_element().map(|parent| self.other(parent))
    }

    /// Its children, which do not count as read yet.
    pub fn elements(self) -> impl Iterator<Item = Self> {
        self.node.children().filter(roxmltree::Node::is_element).map(move |child| self.other(child))
    }

    /// Itself and all elements in it, which do not count as read yet.
    pub fn descendants(self) -> impl Iterator<Item = Self> {
        self.node.descendants().filter(roxmltree::Node::is_element).map(move |inner| self.other(inner))
    }

    pub fn all(self, tag: &str) -> impl Iterator<Item = Self> {
        self.elements().filter(move |child| child.tag() == tag).inspect(|child| child.note())
    }

    pub fn child(self, tag: &str) -> Option<Self> {
        self.all(tag).next()
    }

    /// The first child that [`is`](Self::is) so. The others do not count as read.
    pub fn child_with(self, tag: &str, attribute: &str, value: &str) -> Option<Self> {
        self.elements().find(|child| child.is(tag, attribute, value)).filter(|child| child.given(attribute).is_some())
    }

    /// Whether it has this tag, and this value of an attribute.
    pub fn is(self, tag: &str, attribute: &str, value: &str) -> bool {
        self.tag() == tag && self.attribute(attribute).is_some_and(|(_, found)| found == value)
    }

    pub fn has_value(self, value: &str) -> bool {
        self.node.attributes().any(|attribute| attribute.value() == value)
    }

    /// The bit and the value of an attribute.
    fn attribute(self, name: &str) -> Option<(u64, &'a str)> {
        let (position, found) = self.node.attributes().enumerate().find(|(_, attribute)| attribute.name() == name)?;
        Some((bit(position), found.value().trim()))
    }

    /// An attribute that is there and not blank.
    pub fn given(self, attribute: &str) -> Option<&'a str> {
        let (bit, value) = self.attribute(attribute)?;
        self.mark(READ | bit);
        Some(value).filter(|value| !value.is_empty())
    }

    pub fn required(self, attribute: &str) -> Result<&'a str> {
        self.given(attribute).ok_or_else(|| format!("it has no `{attribute}`").into())
    }

    fn texts(self) -> impl Iterator<Item = (Self, &'a str)> {
        let texts = self.node.children().filter(roxmltree::Node::is_text);
        texts.filter_map(move |node| Some((self.other(node), node.text()?.trim()))).filter(|(_, text)| !text.is_empty())
    }

    /// The text in it, unless that is blank.
    pub fn content(self) -> Option<&'a str> {
        self.note();
        self.texts().next().inspect(|(node, _)| node.note()).map(|(_, text)| text)
    }

    /// A PNML label, whose words stand in `<text>` or, in PIPE's dialect, in `<value>`. Some files have both.
    pub fn label(self, tag: &str) -> Option<&'a str> {
        let label = self.child(tag)?;
        let [text, value] = ["text", "value"].map(|tag| label.child(tag).and_then(Node::content));
        text.or(value).or_else(|| label.content()).or_else(|| label.given("value"))
    }

    /// Describes to `warn` all in this element that was not read.
    pub fn warn_of_unread(self, warn: &mut dyn FnMut(Node, String)) {
        let (tag, is_listed) = (self.tag(), |list: &str, name: &str| list.split_whitespace().any(|it| it == name));
        for (position, attribute) in self.node.attributes().enumerate() {
            let name = attribute.name();
            let is_cosmetic =
                is_listed(COSMETIC_ATTRIBUTES, name) || COSMETIC_ENDINGS.iter().any(|ending| name.ends_with(ending));
            if !self.has(bit(position)) && !is_cosmetic && !attribute.value().trim().is_empty() {
                warn(self, format!("the attribute `{name}` of `<{tag}>`"));
            }
        }
        if self.texts().any(|(node, _)| !node.has(READ)) {
            warn(self, format!("the text in `<{tag}>`"));
        }
        let children = || self.elements().filter(|it| !it.has(SKIPPED) && !is_listed(COSMETIC_ELEMENTS, it.tag()));
        for child in children().filter(|child| !child.has(READ)) {
            let what = match (child.tag(), child.attribute("tool").or(child.attribute("key"))) {
                ("toolspecific", _) if child.is_bare() => continue,
                ("toolspecific", Some((_, tool))) => format!("an annotation of the tool `{tool}`"),
                ("property", Some((_, key))) => format!("the property `{key}`"),
                (inner, _) => format!("`<{inner}>` in `<{tag}>`"),
            };
            warn(child, what);
        }
        children().filter(|child| child.has(READ)).for_each(|child| child.warn_of_unread(warn));
    }

    /// An annotation that says no more than which tool wrote it.
    fn is_bare(self) -> bool {
        self.node.attributes().all(|attribute| ["tool", "version"].contains(&attribute.name()))
            && self.texts().next().is_none()
            && self.elements().all(|child| COSMETIC_ELEMENTS.split(' ').any(|tag| tag == child.tag()))
    }
}

/// Attributes beyond the bits of a mark never count as read.
fn bit(position: usize) -> u64 {
    if position < 62 { FIRST_ATTRIBUTE << position } else { 0 }
}
