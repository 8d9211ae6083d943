//! GreatSPN's older format: a `.net` file with the net, and a `.def` file with its formulas and measures.

use super::draft::{Definition, Draft};
use super::expression::Language;
use super::multiset::{ArcKind, Multiset};
use super::pnpro::add_rate;
use super::scope::Scope;
use super::term::{Term, Type};
use super::translate::expectation;
use super::{Refusal, Result, Text};
use crate::diagnostic::Span;
use rustc_hash::FxHashMap;
use std::str::FromStr;

/// As a parameter's value: it is given when the net is solved.
const OPEN: f64 = -7134.0;
/// As a rate: it is a formula in the `.def` file.
const FORMULA: f64 = -510.0;
/// As a priority group: the delay is not exponential.
const GENERAL: usize = 127;
/// A multiplicity from here up stands for a marking parameter.
const FIRST_PARAMETER: usize = 20_000;
const COLOURED: &str =
    "it has colours, which are read only from a project; open the net in GreatSPN and save it as one";

/// The words of a line that is not blank.
#[derive(Clone)]
struct Line<'a> {
    at: Span,
    words: Vec<&'a str>,
}

struct Transition<'a> {
    line: Line<'a>,
    arcs: Vec<(ArcKind, Line<'a>)>,
}

/// A `.net` file, cut into its parts.
struct Net<'a> {
    /// Very old files have no list of layers at the end of each line.
    has_layers: bool,
    counts: Vec<Line<'a>>,
    places: Vec<Line<'a>>,
    rates: Vec<Line<'a>>,
    groups: Vec<Line<'a>>,
    transitions: Vec<Transition<'a>>,
}

pub fn read(draft: &mut Draft, net: Text, def: Text) -> Result<()> {
    draft.language = Language::GreatSpn;
    let net = cut(draft, net)?;
    let (formulas, measures) = definitions(def)?;
    for (place, line) in net.places.iter().enumerate() {
        draft.add_place(line.at.range(), &format!("place {place}"), &line.name())?;
    }
    for (transition, Transition { line, .. }) in net.transitions.iter().enumerate() {
        draft.add_transition(line.at.range(), &format!("transition {transition}"), &line.name())?;
    }
    let parameters =
        net.counts.iter().map(|line| (line, Type::Int)).chain(net.rates.iter().map(|line| (line, Type::Real)));
    let parameters = parameters.map(|(line, ty)| {
        let text = (line.number::<f64>(1)? != OPEN).then(|| line.words[1]);
        Ok(Definition { at: line.at.range(), doc: "", name: line.words[0], key: line.name(), text, ty: Some(ty) })
    });
    draft.define_all(&parameters.collect::<Result<Vec<_>>>()?)?;
    for (place, line) in net.places.iter().enumerate() {
        draft.focus_at(line.at.range(), format!("place `{}`", line.name()));
        if net.annotation(line, 6).is_some() {
            return Err(COLOURED.into());
        }
        let tokens = match line.number::<i64>(1)? {
            tokens @ 0.. => Term::int(tokens),
            code => draft.count(&nth(&net.counts, code.unsigned_abs() as usize, "marking parameter")?.name())?,
        };
        draft.set_marking(place, &Multiset::black(tokens))?;
    }
    for (position, transition) in net.transitions.iter().enumerate() {
        draft.focus_at(transition.line.at.range(), format!("transition `{}`", transition.line.name()));
        net.add_timing(draft, position, formulas.get(&(position + 1)))?;
        transition.arcs.iter().try_for_each(|(kind, line)| net.add_arc(draft, position, *kind, line))?;
    }
    for (at, name, text) in measures {
        (draft.span, draft.subject) = (at, format!("the measure `{name}`"));
        draft.add_reward(name, &text, |draft, expression| {
            expectation(draft.term(expression, &Scope { measure: Some(None), ..Scope::default() })?, "")
        });
    }
    Ok(())
}

fn lines(source: Text<'_>) -> impl Iterator<Item = Line<'_>> {
    let mut end = 0;
    let lines = source.text.split_inclusive(['\n', '\r']).map(move |line| {
        end += line.len();
        let start = end - line.len();
        let words = line.split(|c: char| c.is_whitespace() || c == '\x1a').filter(|word| !word.is_empty()).collect();
        Line { at: Span::new(source.file, start..start + line.trim_end().len()), words }
    });
    lines.filter(|line| !line.words.is_empty())
}

fn cut<'a>(draft: &mut Draft, source: Text<'a>) -> Result<Net<'a>> {
    let mut lines = lines(source).skip(1);
    let comment = lines.by_ref().take_while(|line| !line.words[0].starts_with('|')).map(|line| line.words.join(" "));
    draft.comments.extend(comment);
    let end = Span::new(source.file, source.text.len()..source.text.len());
    let mut next = || lines.next().ok_or_else(|| Refusal::At(end, "it ends early: the file is cut short".into()));
    let head = next()?;
    let mut section = |column| (0..head.number::<usize>(column)?).map(|_| next()).collect::<Result<Vec<_>>>();
    let (counts, places, rates, groups) = (section(1)?, section(2)?, section(3)?, section(5)?);
    let mut transitions = Vec::new();
    for _ in 0..head.number::<usize>(4)? {
        let (line, mut arcs) = (next()?, Vec::new());
        if line.number::<i64>(2)? < 0 {
            return Err(Refusal::At(line.at, "a table of rates by the load is not read".into()));
        }
        for kind in [ArcKind::Input, ArcKind::Output, ArcKind::Inhibitor] {
            let count: usize = if kind == ArcKind::Input { line.number(4)? } else { next()?.number(0)? };
            for _ in 0..count {
                let arc = next()?;
                // The points at which it bends.
                (0..arc.number::<usize>(2)?).try_for_each(|_| next().map(drop))?;
                arcs.push((kind, arc));
            }
        }
        transitions.push(Transition { line, arcs });
    }
    let layers = if head.words.len() > 7 { head.number(7)? } else { 0 };
    if let Some(line) = lines.nth(layers) {
        draft.span = line.at;
        draft.warn("what follows the last transition is not understood and is left out");
    }
    Ok(Net { has_layers: head.words.len() > 7, counts, places, rates, groups, transitions })
}

type Measure<'a> = (Span, &'a str, String);

/// The formulas by the numbers of their transitions, and the measures. Each starts at a line that begins with `|`.
fn definitions<'a>(source: Text<'a>) -> Result<(FxHashMap<usize, String>, Vec<Measure<'a>>)> {
    let (mut formulas, mut measures, mut in_results) = (FxHashMap::default(), Vec::new(), false);
    let mut lines = lines(source).peekable();
    while let Some(mut line) = lines.next() {
        while let Some(more) = lines.next_if(|line| !line.words[0].starts_with('|')) {
            line.words.extend(more.words);
        }
        let rest = line.words[1..].join(" ");
        match line.words[0].strip_prefix('|') {
            Some("256") if !in_results && rest.starts_with('%') => in_results = true,
            Some("") if rest.is_empty() => {}
            Some("") if rest.starts_with('(') => return Err(Refusal::At(line.at, COLOURED.into())),
            Some(name) if in_results && rest.contains(':') => {
                measures.push((line.at, name, modern(rest.split_once(':').unwrap_or_default().1)));
            }
            Some(number) if let (Ok(number), false) = (number.parse(), in_results) => {
                formulas.insert(number, modern(&rest));
            }
            _ => return Err(Refusal::At(line.at, "this line starts neither a formula nor a measure".into())),
        }
    }
    Ok((formulas, measures))
}

/// A formula in the spelling of GreatSPN's projects.
fn modern(formula: &str) -> String {
    let spellings = [("p{", "P{"), ("e{", "E{"), ("~", "!"), (" o ", " || "), (")o(", ")||(")];
    spellings.iter().fold(formula.trim().to_string(), |text, (old, new)| text.replace(old, new))
}

/// Counting from 1.
fn nth<'l, 'a>(lines: &'l [Line<'a>], number: usize, what: &str) -> Result<&'l Line<'a>> {
    lines.get(number.wrapping_sub(1)).ok_or_else(|| format!("there is no {what} number {number}").into())
}

impl Line<'_> {
    /// Without the tags by which nets are composed.
    fn name(&self) -> String {
        self.words[0].split('|').next().unwrap_or_default().replace('\'', "_prime").replace('-', "_")
    }

    fn number<T: FromStr>(&self, column: usize) -> Result<T> {
        let word = self.words.get(column);
        word.and_then(|word| word.parse().ok()).ok_or_else(|| {
            let found = word.map_or("missing".to_string(), |word| format!("`{word}`"));
            Refusal::At(
                self.at,
                format!("field {} of this line is {found}, which is not the number expected", column + 1),
            )
        })
    }
}

impl Net<'_> {
    /// The text that follows a line's fixed fields, its layers and the place where the text is drawn.
    fn annotation(&self, line: &Line, fields: usize) -> Option<String> {
        let rest = line.words.get(fields..).unwrap_or_default();
        let layers = rest.iter().position(|word| *word == "0").filter(|_| self.has_layers).map_or(0, |at| at + 1);
        (rest.len() > layers).then(|| rest.get(layers + 2..).unwrap_or_default().join(" "))
    }

    fn add_timing(&self, draft: &mut Draft, transition: usize, formula: Option<&String>) -> Result<()> {
        let line = &self.transitions[transition].line;
        if let Some(guard) = self.annotation(line, 12) {
            let guard = draft.condition(&modern(guard.trim_start_matches('[').trim_end_matches(']')))?;
            draft.add_guard(transition, guard);
        }
        let (code, servers, group) = (line.number::<f64>(1)?, line.number::<usize>(2)?, line.number::<usize>(3)?);
        let value = match code {
            FORMULA => formula.ok_or("its formula is not in the `.def` file")?.clone(),
            ..0.0 => nth(&self.rates, -code as usize, "rate parameter")?.name(),
            _ => line.words[1].to_string(),
        };
        match group {
            0 => add_rate(draft, transition, &value, (servers > 0).then_some(line.words[2])),
            GENERAL if code == FORMULA => draft.add_density(transition, &value),
            GENERAL => draft.add_density(transition, &format!("I[{value}]")),
            _ => {
                let priority = nth(&self.groups, group, "priority group")?.number::<u32>(3)?;
                draft.add_precedence(transition, Some(&value), Some(&priority.to_string()))
            }
        }
    }

    fn add_arc(&self, draft: &mut Draft, transition: usize, kind: ArcKind, line: &Line) -> Result<()> {
        draft.focus_at(line.at.range(), format!("an arc of `{}`", draft.transitions[transition].name));
        let place = line.number(1)?;
        nth(&self.places, place, "place")?;
        // A minus sign only says that the arc is drawn broken.
        let count = match (self.annotation(line, 3), line.number::<i64>(0)?.unsigned_abs() as usize) {
            (Some(formula), _) => modern(&formula),
            (None, code @ FIRST_PARAMETER..) => {
                nth(&self.counts, code - FIRST_PARAMETER + 1, "marking parameter")?.name()
            }
            (None, count) => count.to_string(),
        };
        let count = draft.count(&count)?;
        draft.add_arc(kind, place - 1, transition, &Multiset::black(count))
    }
}
