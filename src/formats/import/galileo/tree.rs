//! The elements of a Galileo file, and how they hang together.

use crate::diagnostic::Span;
use crate::formats::import::draft::Draft;
use crate::formats::import::term::Term;
use crate::formats::import::tokens::{Cursor, Kind as TokenKind};
use crate::formats::import::{Refusal, Result, Text};
use rustc_hash::FxHashMap;

const MAX_ELEMENTS: usize = 5_000;
const MAX_CONSTRAINED: usize = 500;
const MAX_INPUTS: usize = 50_000;

pub struct Tree<'a> {
    pub elements: Vec<Element<'a>>,
    pub top: usize,
    /// The events and gates, each after its inputs.
    pub order: Vec<usize>,
}

pub struct Element<'a> {
    pub at: Span,
    pub name: &'a str,
    pub kind: Kind,
    pub inputs: Vec<usize>,
    /// The elements that have it as an input.
    pub users: Vec<usize>,
}

#[derive(Clone, PartialEq)]
pub enum Kind {
    Event(Box<Event>),
    And,
    Or,
    AtLeast(usize),
    PriorityAnd,
    PriorityOr,
    /// With the dormancy that its type suggests, if it is cold or hot.
    Spare(Option<i64>),
    /// The first input brings the others down, with this probability.
    Dependency(Term),
    Sequence,
    Exclusion,
    /// The number of phases between two inspections, and the rate of each.
    Inspection(usize, Term),
}

#[derive(Clone, Default, PartialEq)]
pub struct Event {
    pub rate: Option<Term>,
    /// Of being down from the start.
    pub probability: Option<Term>,
    pub dormancy: Option<Term>,
    pub repair: Option<Term>,
    /// The phases that it passes, each at its rate, before the one in which it can fail.
    pub wear: u16,
}

impl Element<'_> {
    pub fn event(&self) -> Option<&Event> {
        if let Kind::Event(event) = &self.kind { Some(event) } else { None }
    }

    /// Whether it is a gate: its own failure follows from that of its inputs.
    pub fn is_gate(&self) -> bool {
        matches!(
            self.kind,
            Kind::And | Kind::Or | Kind::AtLeast(_) | Kind::PriorityAnd | Kind::PriorityOr | Kind::Spare(_)
        )
    }

    pub fn is_spare_gate(&self) -> bool {
        matches!(self.kind, Kind::Spare(_))
    }

    pub fn refuse<T>(&self, reason: impl std::fmt::Display) -> Result<T> {
        Err(Refusal::At(self.at, format!("`{}` {reason}", self.name)))
    }
}

impl<'a> Tree<'a> {
    pub fn parse(draft: &mut Draft, source: Text<'a>) -> Result<Self> {
        let (mut cursor, mut top) = (Cursor::new(source.file, source.text), None);
        let (mut elements, mut inputs, mut numbers) = (Vec::new(), Vec::new(), FxHashMap::default());
        while !cursor.at_end() {
            if cursor.sees("param") {
                return cursor.refuse("parameters are not read; write their values");
            }
            if cursor.eat("toplevel") {
                if top.replace(name(&mut cursor)?).is_some() {
                    return cursor.refuse("there is a second `toplevel`");
                }
            } else if !cursor.sees(";") {
                let (at, name) = name(&mut cursor)?;
                let element =
                    Element { at, name, kind: kind(draft, &mut cursor)?, inputs: Vec::new(), users: Vec::new() };
                if numbers.insert(name, elements.len()).is_some() {
                    return element.refuse("is defined twice");
                }
                while element.event().is_none() && !cursor.sees(";") && !cursor.at_end() {
                    inputs.push((elements.len(), self::name(&mut cursor)?));
                }
                elements.push(element);
            }
            if elements.len() > MAX_ELEMENTS || inputs.len() > MAX_INPUTS {
                return cursor.refuse(format!("it has more than {MAX_ELEMENTS} elements or {MAX_INPUTS} inputs"));
            }
            cursor.expect(";")?;
        }
        let number = |(at, name): (Span, &str)| {
            numbers.get(name).copied().ok_or_else(|| Refusal::At(at, format!("`{name}` is not defined")))
        };
        let mut tree = Tree { elements, top: number(top.ok_or("it has no `toplevel`")?)?, order: Vec::new() };
        for (user, input) in inputs {
            tree.connect(draft, user, number(input)?)?;
        }
        tree.check()?;
        let mut visited = vec![None; tree.elements.len()];
        (0..tree.elements.len()).try_for_each(|element| tree.sort(element, &mut visited))?;
        Ok(tree)
    }

    fn connect(&mut self, draft: &mut Draft, user: usize, input: usize) -> Result<()> {
        let (gate, below) = (&self.elements[user], &self.elements[input]);
        match (&gate.kind, &below.kind) {
            // An inspection may list the gates above the events that it repairs.
            (Kind::Inspection(..), _) if below.is_gate() => return Ok(()),
            (_, Kind::Event(_)) => {}
            _ if below.is_gate() => {}
            // Galileo's drawings hang a dependency under a gate, where it never fails.
            (Kind::Or, Kind::Dependency(_)) => return Ok(()),
            (Kind::And, Kind::Dependency(_)) => {
                draft.span = gate.at;
                draft.warn(format!(
                    "`{}` never fails, and is not counted among the inputs of `{}`",
                    below.name, gate.name
                ));
                return Ok(());
            }
            _ => {
                return gate
                    .refuse(format!("has the input `{}`, which only constrains others and cannot fail", below.name));
            }
        }
        if below.users.last() == Some(&user) {
            return gate.refuse(format!("has the input `{}` twice", below.name));
        }
        self.elements[user].inputs.push(input);
        self.elements[input].users.push(user);
        Ok(())
    }

    fn check(&self) -> Result<()> {
        let top = &self.elements[self.top];
        if top.event().is_none() && !top.is_gate() {
            return top.refuse("is the top event, but only constrains others and cannot fail");
        }
        for element in self.elements.iter().filter(|element| element.event().is_none()) {
            let inputs: Vec<_> = element.inputs.iter().map(|input| &self.elements[*input]).collect();
            let (needed, acted_on) = match element.kind {
                Kind::AtLeast(count) => (count.max(1), &[][..]),
                Kind::Dependency(_) | Kind::Sequence => (2, inputs.get(1..).unwrap_or_default()),
                Kind::Exclusion => (2, &inputs[..]),
                _ => (1, &[][..]),
            };
            if acted_on.len() > MAX_CONSTRAINED {
                return element.refuse(format!("acts on more than {MAX_CONSTRAINED} events"));
            }
            if inputs.len() < needed {
                return element.refuse(format!("needs at least {needed} inputs that can fail"));
            }
            for input in acted_on {
                let Some(event) = input.event() else {
                    return element
                        .refuse(format!("acts on the gate `{}`, and can act only on basic events", input.name));
                };
                let is_forced = event.probability.is_some() || self.users(input).any(|user| self.forces(user, input));
                if is_forced && !matches!(element.kind, Kind::Dependency(_)) {
                    return element.refuse(format!("holds back `{}`, which something else brings down", input.name));
                }
            }
            if element.is_spare_gate() && self.users(inputs[0]).filter(|user| user.is_spare_gate()).count() > 1 {
                return element.refuse(format!("starts with `{}`, which another spare gate uses too", inputs[0].name));
            }
        }
        Ok(())
    }

    pub fn users(&self, element: &Element) -> impl Iterator<Item = &Element<'a>> {
        element.users.iter().map(|user| &self.elements[*user])
    }

    fn forces(&self, user: &Element, input: &Element) -> bool {
        matches!(user.kind, Kind::Dependency(_)) && self.elements[user.inputs[0]].name != input.name
    }

    /// `visited` holds whether each element that has been entered has also been left.
    fn sort(&mut self, element: usize, visited: &mut [Option<bool>]) -> Result<()> {
        match visited[element] {
            Some(false) => return self.elements[element].refuse("is an input of itself"),
            None if self.elements[element].is_gate() || self.elements[element].event().is_some() => {}
            _ => return Ok(()),
        }
        visited[element] = Some(false);
        self.elements[element].inputs.clone().into_iter().try_for_each(|input| self.sort(input, visited))?;
        visited[element] = Some(true);
        self.order.push(element);
        Ok(())
    }
}

fn name<'a>(cursor: &mut Cursor<'a>) -> Result<(Span, &'a str)> {
    let at = cursor.peek(0).span;
    Ok((at, cursor.quoted().map_or_else(|| cursor.word(), Ok)?))
}

/// The tokens that touch one another from here on, such as `2of3` or `lambda=1e-3`. An `=` may have spaces around it.
fn run(cursor: &mut Cursor) -> String {
    let (mut text, mut end) = (String::new(), cursor.peek(0).span.start);
    while !matches!(cursor.peek(0).kind, TokenKind::Quoted | TokenKind::End)
        && !cursor.sees(";")
        && (cursor.peek(0).span.start == end || cursor.sees("=") || text.ends_with('='))
    {
        let token = cursor.advance();
        end = token.span.end;
        text.push_str(token.text);
    }
    text.to_lowercase()
}

fn kind(draft: &mut Draft, cursor: &mut Cursor) -> Result<Kind> {
    if cursor.peek(1).text == "=" && !cursor.peek(0).text.eq_ignore_ascii_case("pdep") {
        return event(cursor).map(|event| Kind::Event(event.into()));
    }
    let (start, at, word) = (cursor.position(), cursor.peek(0).span, run(cursor));
    let count = |text: &str| text.parse::<usize>().ok().filter(|count| *count > 0);
    let kind = match word.as_str() {
        "and" => Some(Kind::And),
        "or" => Some(Kind::Or),
        "pand" | "pand-incl" | "pand<=" => Some(Kind::PriorityAnd),
        "por" | "por-incl" | "por<=" => Some(Kind::PriorityOr),
        "csp" => Some(Kind::Spare(Some(0))),
        "hsp" => Some(Kind::Spare(Some(1))),
        "wsp" | "spare" => Some(Kind::Spare(None)),
        "fdep" => Some(Kind::Dependency(Term::int(1))),
        "seq" => Some(Kind::Sequence),
        "mutex" => Some(Kind::Exclusion),
        _ if let Some(chance) = word.strip_prefix("pdep=") => number(chance, 1.0).map(Kind::Dependency),
        _ if let Some(needed) = word.strip_prefix("vot") => count(needed).map(Kind::AtLeast),
        _ if let Some((phases, rate)) = word.split_once("insp") => count(phases)
            .zip(number(rate, f64::MAX).filter(|rate| !rate.is(0.0)))
            .map(|(phases, rate)| Kind::Inspection(phases, rate)),
        _ if let Some((needed, all)) = word.split_once("of") => {
            let listed = (0..).take_while(|ahead| !["", ";"].contains(&cursor.peek(*ahead).text)).count();
            if count(all).is_some_and(|all| all != listed) {
                draft.span = at;
                draft.warn(format!(
                    "a gate `{word}` has {listed} inputs, and is taken to fail when {needed} of them have"
                ));
            }
            count(all).and(count(needed)).map(Kind::AtLeast)
        }
        _ => None,
    };
    kind.map(Ok).unwrap_or_else(|| {
        cursor.rewind(start);
        if word.is_empty() {
            cursor.expected("a type of gate or `lambda=`")
        } else {
            cursor.refuse(format!("a gate `{word}` is not known"))
        }
    })
}

fn number(text: &str, most: f64) -> Option<Term> {
    text.parse().ok().filter(|value| (0.0..=most).contains(value)).map(|value: f64| Term::real(value.abs()))
}

fn event(cursor: &mut Cursor) -> Result<Event> {
    let mut event = Event::default();
    while cursor.peek(1).text == "=" {
        let (at, text) = (cursor.peek(0).span, run(cursor));
        let (key, value) = text.split_once('=').unwrap_or_default();
        let refuse = |reason: &str| Err(Refusal::At(at, format!("`{text}` {reason}")));
        let (field, most) = match (key, value.parse::<f64>()) {
            ("lambda", _) => (&mut event.rate, f64::MAX),
            ("prob", _) => (&mut event.probability, 1.0),
            ("dorm", _) => (&mut event.dormancy, f64::MAX),
            ("repair", _) => (&mut event.repair, f64::MAX),
            ("phases", _) if let Ok(phases @ 1..) = value.parse::<u16>() => {
                event.wear = phases - 1;
                continue;
            }
            // These values change nothing.
            ("cov" | "repl" | "interval", Ok(1.0)) | ("res", Ok(0.0)) => continue,
            _ => return refuse("is not read; a basic event may have `lambda`, `prob`, `dorm`, `repair` and `phases`"),
        };
        match number(value, most) {
            None if most == 1.0 => return refuse("does not give a number from 0 to 1"),
            None => return refuse("does not give a number from 0 up"),
            Some(_) if field.is_some() => return refuse("repeats an attribute"),
            value => *field = value,
        }
    }
    event.repair = event.repair.filter(|rate| !rate.is(0.0));
    event.probability = event.probability.filter(|chance| !chance.is(0.0) || event.rate.is_none());
    match (&event.rate, &event.probability) {
        (Some(rate), Some(_)) if !rate.is(0.0) => {
            cursor.refuse("tools differ on what `prob` means beside `lambda`; give one of them")
        }
        (None, None) => cursor.expected("`lambda=` or `prob=`"),
        _ => Ok(event),
    }
}
