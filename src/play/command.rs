//! The commands of the token game, and their completion.

use super::suggestion;
use crate::runtime::blueprint::ItemKind;
use crate::runtime::net::Net;
use std::collections::BTreeSet;

pub const HELP: &str = "\
fire N, fire NAME  fire the move with that number, or that transition's first; a bare N will do
next [N]           let the simulator make the next N firings; an empty line on a terminal makes one
run TIME           let it run to that time
until CONDITION    let it run until a firing makes the condition hold
back [N]           take back N firings
restart            go back to the beginning
show [all]         the marking, the activities and the bindings
print EXPRESSION   evaluate it in this state; a place gives its tokens
help, quit
";

const WORDS: [&str; 10] = ["fire", "next", "run", "until", "back", "restart", "show", "print", "help", "quit"];
const MAX_NAMES: usize = 20_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Command<'t> {
    /// A number or a name.
    Fire(&'t str),
    Next(u64),
    Run(f64),
    Until(&'t str),
    Back(u64),
    Restart,
    Show {
        complete: bool,
    },
    Print(&'t str),
    Help,
    Quit,
}

impl<'t> Command<'t> {
    pub fn parse(line: &'t str) -> Result<Self, String> {
        let split = |text: &'t str| text.split_once(char::is_whitespace).map_or((text, ""), |(a, b)| (a, b.trim()));
        let (word, rest) = split(line.trim().trim_end_matches(';'));
        let count = || match rest {
            "" => Ok(1),
            _ => rest
                .replace('_', "")
                .parse()
                .map_err(|_| format!("`{word}` takes a number of firings, as in `{word} 3`")),
        };
        Ok(match (word, rest) {
            (_, "") if word.parse::<u64>().is_ok() => Command::Fire(word),
            ("fire" | "f", "") => return Err("`fire` takes the number of a move, or a transition's name".into()),
            ("fire" | "f", _) => Command::Fire(rest),
            ("next" | "n" | "step", _) => Command::Next(count()?),
            ("back" | "b" | "undo", _) => Command::Back(count()?),
            ("run" | "until", _) => {
                let (first, after) = split(rest);
                let argument = if word == "run" && matches!(first, "to" | "until") { after } else { rest };
                match argument.replace('_', "").parse::<f64>() {
                    Ok(time) if time.is_finite() => Command::Run(time),
                    _ if !argument.is_empty() && (word == "until" || first == "until") => Command::Until(argument),
                    _ => return Err("write a time or a condition, as in `run 10` or `until #Queue > 3`".into()),
                }
            }
            ("print" | "p", "") => return Err("`print` takes an expression, as in `print #Queue`".into()),
            ("print" | "p" | "eval", _) => Command::Print(rest),
            ("show", "" | "all") => Command::Show { complete: rest == "all" },
            ("restart", "") => Command::Restart,
            ("help" | "?", _) => Command::Help,
            ("quit" | "q" | "exit", "") => Command::Quit,
            _ if WORDS.contains(&word) => return Err(format!("`{word}` does not take `{rest}`; see `help`")),
            _ => {
                let hint = Some(suggestion(word, WORDS.into_iter())).filter(|hint| !hint.is_empty());
                let hint =
                    hint.unwrap_or_else(|| "; `print` evaluates an expression, and `help` lists the rest".into());
                return Err(format!("there is no command `{word}`{hint}"));
            }
        })
    }
}

/// The names to complete after `fire`, and those to complete in an expression.
pub fn vocabulary(net: &Net) -> [BTreeSet<String>; 2] {
    let transitions = net.transitions.iter().take(MAX_NAMES).map(|&origin| net.name(origin)).collect();
    let prime = net.blueprint.pages[0].items.iter();
    let prime = prime.filter(|item| !matches!(item.kind, ItemKind::Transition(_) | ItemKind::Reward(_)));
    let names = (prime.map(|item| item.name.clone()))
        .chain(net.places.iter().take(MAX_NAMES).map(|declared| net.name(declared.origin)))
        .chain(super::variables::variables(net).into_iter().take(MAX_NAMES).map(|variable| variable.name))
        .chain(net.blueprint.enums.iter().flatten().cloned());
    [transitions, names.collect()]
}

/// Where the last word of a line starts, and what it may become.
pub fn completions(line: &str, [transitions, names]: &[BTreeSet<String>; 2]) -> (usize, Vec<String>) {
    let word = line.rsplit(|c: char| !(c.is_alphanumeric() || "_.[]".contains(c))).next().unwrap_or_default();
    let start = line.len() - word.len();
    let known: Vec<&str> = match line[..start].trim() {
        "" => WORDS.to_vec(),
        "fire" | "f" => transitions.iter().map(String::as_str).collect(),
        _ => names.iter().map(String::as_str).collect(),
    };
    (start, known.into_iter().filter(|name| name.starts_with(word)).map(String::from).collect())
}

#[test]
fn completion_follows_the_command() {
    let vocabulary = [["Serve".to_string()].into(), ["Servers".to_string(), "line[1].Up".to_string()].into()];
    assert_eq!(completions("un", &vocabulary), (0, vec!["until".to_string()]));
    assert_eq!(completions("fire Se", &vocabulary), (5, vec!["Serve".to_string()]));
    assert_eq!(completions("print λ+#Se", &vocabulary), (10, vec!["Servers".to_string()]));
    assert_eq!(completions("until #line[1].", &vocabulary), (7, vec!["line[1].Up".to_string()]));
}
