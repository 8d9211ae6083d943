//! Rust identifiers for the model's names. They are plain ASCII, so no name of a user's can become code.

use crate::runtime::program::{Level, Node, Operation};
use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use rustc_hash::{FxHashMap, FxHashSet};

const GLOBALS: &str = "PROGRAM SAME_INSTANT routine simulate from_real to_real real low high lowest_bit min max best";
const VARIABLES: &str = "s tables from_real to_real real low high lowest_bit min max try";

#[derive(Default)]
pub struct Names {
    taken: FxHashSet<String>,
    /// The last suffix tried for each stem.
    suffixes: FxHashMap<String, usize>,
}

impl Names {
    pub fn globals() -> Self {
        let mut names = Names::reserving(GLOBALS);
        names.taken.extend(Operation::pure_names().map(String::from));
        names
    }

    /// For a function with this body. A local must not hide a function that it calls.
    pub fn variables(functions: &[Ident], body: &Node) -> Self {
        let mut names = Names::reserving(VARIABLES);
        body.each(&mut |node| match node {
            Node::Call(operation, _) if operation.level() == Level::Pure => {
                _ = names.taken.insert(operation.name().into())
            }
            Node::Invoke(_, id, _) => _ = names.taken.insert(functions[*id as usize].to_string()),
            _ => {}
        });
        names
    }

    pub fn reserving(names: &str) -> Self {
        Names { taken: names.split_whitespace().map(str::to_string).collect(), suffixes: FxHashMap::default() }
    }

    pub fn snake(&mut self, name: &str) -> Ident {
        self.unique(words_of(name).join("_"), "_")
    }

    pub fn shout(&mut self, name: &str) -> Ident {
        self.unique(words_of(name).join("_").to_uppercase(), "_")
    }

    fn unique(&mut self, stem: String, separator: &str) -> Ident {
        let mut name = stem.clone();
        while name == "gen" || syn::parse_str::<Ident>(&name).is_err() || !self.taken.insert(name.clone()) {
            let suffix = self.suffixes.entry(stem.clone()).or_insert(1);
            *suffix += 1;
            name = format!("{stem}{separator}{suffix}");
        }
        Ident::new(&name, Span::call_site())
    }
}

/// Lower-case ASCII words, the first of which starts with a letter.
fn words_of(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for c in name.chars() {
        if c.is_ascii_uppercase() && spaced.ends_with(|last: char| last.is_ascii_lowercase()) {
            spaced.push(' ');
        }
        spaced.push(if c.is_ascii_alphanumeric() { c } else { ' ' });
    }
    let mut words: Vec<String> = spaced.split_whitespace().map(str::to_lowercase).collect();
    if !words.first().is_some_and(|word| word.starts_with(|c: char| c.is_ascii_alphabetic())) {
        words.insert(0, "x".to_string());
    }
    words
}

/// The pattern that declares `name` for `scope`: with an underscore if that does not use it.
pub fn declared(name: &Ident, scope: &TokenStream) -> Ident {
    if mentions(scope.clone(), name) { name.clone() } else { quote::format_ident!("_{name}") }
}

/// Not counting fields, methods, labels and the later parts of a path. Field names in a struct literal are told apart
/// by the colon after them.
fn mentions(tokens: TokenStream, name: &Ident) -> bool {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    let is = |at: usize, c: char| matches!(tokens.get(at), Some(TokenTree::Punct(punct)) if punct.as_char() == c);
    tokens.iter().enumerate().any(|(at, token)| match token {
        TokenTree::Ident(found) => {
            let (before, earlier) = (at.wrapping_sub(1), at.wrapping_sub(2));
            found == name
                && !(is(before, '.') && !is(earlier, '.')
                    || is(before, '\'')
                    || is(before, ':') && is(earlier, ':')
                    || is(at + 1, ':'))
        }
        TokenTree::Group(group) => mentions(group.stream(), name),
        _ => false,
    })
}
