//! Models in PRISM's language, with their files of properties.

mod expression;
mod renaming;

use super::chain::{Automaton, Definition, Edge, Expr, Meaning, Property, Reward, Steps, Synchronisation, System};
use super::chain::{translate, wrong_type};
use super::draft::Draft;
use super::term::Type;
use super::tokens::{Cursor, Kind};
use super::{Refusal, Result, Text};
use crate::diagnostic::Span;
use expression::Parser;
use renaming::Renaming;
use std::collections::BTreeSet;

const TYPES: &[&str] = &[
    "ctmc",
    "stochastic",
    "dtmc",
    "probabilistic",
    "mdp",
    "nondeterministic",
    "ma",
    "ctmdp",
    "pta",
    "pomdp",
    "popta",
    "smg",
    "lts",
];

/// What has been read so far.
#[derive(Default)]
struct Model {
    system: System,
    /// The positions of each module's variables among the definitions.
    variables: Vec<std::ops::Range<usize>>,
    renamings: Vec<Renaming>,
    rewards: Vec<Reward>,
    /// The variables that have no `init` of their own.
    defaulted: Vec<String>,
    initial: Option<(Span, Expr)>,
    composition: Option<(Span, BTreeSet<String>)>,
}

pub fn read(draft: &mut Draft, model: Text, properties: Option<Text>) -> Result<()> {
    let (mut parser, mut read, mut kind) =
        (Parser::new(Cursor::new(model.file, model.text), None), Model::default(), None);
    while !parser.cursor.at_end() {
        let at = parser.cursor.peek(0).span;
        match parser.cursor.eat_any(TYPES) {
            Some(name @ ("ctmc" | "stochastic")) => kind = Some(name),
            Some(other) => return Err(Refusal::At(at, wrong_type(other))),
            None => read.declaration(&mut parser)?,
        }
    }
    if kind.is_none() {
        return Err("it does not say `ctmc`, so PRISM takes it for an `mdp`, which has nondeterminism".into());
    }
    for renaming in std::mem::take(&mut read.renamings) {
        renaming.apply(&mut read)?;
    }
    read.set_initial_state()?;
    read.synchronise()?;
    if let Some(properties) = properties {
        let rewards = std::mem::take(&mut read.rewards);
        read.properties(&mut Parser::new(Cursor::new(properties.file, properties.text), Some(&rewards)))?;
    }
    if let Some(empty) = properties.filter(|_| read.system.properties.is_empty()) {
        draft.span = Span::new(empty.file, 0..0);
        draft.warn("the file of properties holds none");
    }
    translate(draft, &read.system)
}

impl Model {
    fn declaration(&mut self, parser: &mut Parser) -> Result<()> {
        let at = parser.cursor.peek(0).span;
        match parser.cursor.eat_any(&["module", "global", "rewards", "init", "system"]) {
            Some("module") => self.module(parser),
            Some("global") => self.variable(parser),
            Some("rewards") => self.reward_structure(parser),
            Some("init") => {
                self.initial = Some((at, parser.expression()?));
                parser.cursor.expect("endinit")
            }
            Some(_) => {
                let mut modules = BTreeSet::from([parser.cursor.word()?.to_string()]);
                while parser.cursor.eat("||") {
                    modules.insert(parser.cursor.word()?.to_string());
                }
                self.composition = Some((at, modules));
                if parser.cursor.eat("endsystem") { Ok(()) } else { parser.cursor.refuse(ONLY_PARALLEL) }
            }
            None if self.definition(parser)? => Ok(()),
            None => parser.cursor.expected("a declaration"),
        }
    }

    /// Reads a constant, a formula or a label, if one comes next.
    fn definition(&mut self, parser: &mut Parser) -> Result<bool> {
        let Some(keyword) = parser.cursor.eat_any(&["const", "rate", "prob", "formula", "label"]) else {
            return Ok(false);
        };
        let ty = match (keyword, parser.cursor.eat_any(&["int", "double", "bool"])) {
            ("const", None | Some("int")) => Type::Int,
            (_, Some("bool")) => Type::Bool,
            _ => Type::Real,
        };
        let at = parser.cursor.peek(0).span;
        let (key, name) = match keyword {
            "label" => match parser.cursor.quoted() {
                Some(label) => (format!("\"{label}\""), format!("is_{label}")),
                None => return parser.cursor.expected("a name in quotation marks"),
            },
            _ => parser.cursor.word().map(|name| (name.to_string(), name.to_string()))?,
        };
        let meaning = match keyword {
            "formula" | "label" => {
                parser.cursor.expect("=")?;
                Meaning::Function { parameters: Vec::new(), body: parser.expression()? }
            }
            _ => Meaning::Constant(ty, parser.cursor.eat("=").then(|| parser.expression()).transpose()?),
        };
        self.system.definitions.push(Definition { at, key, name, meaning });
        parser.cursor.expect(";").map(|()| true)
    }

    fn variable(&mut self, parser: &mut Parser) -> Result<()> {
        let (at, name) = (parser.cursor.peek(0).span, parser.cursor.word()?.to_string());
        parser.cursor.expect(":")?;
        let (ty, low, high) = match parser.cursor.eat_any(&["bool", "int", "["]) {
            Some("bool") => (Type::Bool, None, None),
            Some("int") => (Type::Int, None, None),
            Some(_) => {
                let mut bound = |end| parser.expression().and_then(|it| parser.cursor.expect(end).map(|()| Some(it)));
                (Type::Int, bound("..")?, bound("]")?)
            }
            None => return parser.cursor.expected("a range, `int` or `bool`"),
        };
        let initial = if parser.cursor.eat("init") {
            parser.expression()?
        } else {
            self.defaulted.push(name.clone());
            low.clone().unwrap_or(if ty == Type::Bool { Expr::bool(false) } else { Expr::int(0) })
        };
        let meaning = Meaning::Variable { ty, low, high, initial };
        self.system.definitions.push(Definition { at, key: name.clone(), name, meaning });
        parser.cursor.expect(";")
    }

    fn module(&mut self, parser: &mut Parser) -> Result<()> {
        let (at, name) = (parser.cursor.peek(0).span, parser.cursor.word()?.to_string());
        if parser.cursor.eat("=") {
            self.renamings.push(Renaming::parse(&mut parser.cursor, at, name)?);
            return parser.cursor.expect("endmodule");
        }
        let (first, mut edges) = (self.system.definitions.len(), Vec::new());
        while !parser.cursor.eat("endmodule") {
            match parser.cursor.peek(0) {
                token if token.text == "[" => command(parser, &mut edges)?,
                token if token.kind == Kind::Word && parser.cursor.peek(1).text == ":" => self.variable(parser)?,
                _ => return parser.cursor.expected("a variable, a command or `endmodule`"),
            }
        }
        self.variables.push(first..self.system.definitions.len());
        self.system.automata.push(Automaton { name, edges });
        Ok(())
    }

    fn reward_structure(&mut self, parser: &mut Parser) -> Result<()> {
        let name = parser.cursor.quoted().unwrap_or("reward").to_string();
        let (at, mut in_state, mut steps) = (parser.cursor.peek(0).span, None, Vec::new());
        let mut items = 0;
        while !parser.cursor.eat("endrewards") {
            let action = parser.cursor.sees("[").then(|| action(&mut parser.cursor)).transpose()?;
            let guard = parser.expression()?;
            parser.cursor.expect(":")?;
            let amount = Expr::Apply("if", vec![guard, parser.expression()?, Expr::int(0)]);
            parser.cursor.expect(";")?;
            match (action, in_state.take()) {
                (Some(action), before) => {
                    in_state = before;
                    steps.push((Steps::Of(action), amount));
                }
                (None, Some(before)) => in_state = Some(Expr::Apply("+", vec![before, amount])),
                (None, None) => in_state = Some(amount),
            }
            items += 1;
            if items > MAX_REWARD_ITEMS {
                return parser.cursor.refuse(format!("a reward structure has more than {MAX_REWARD_ITEMS} items"));
            }
        }
        let in_state = in_state.map(|body| {
            let (key, meaning) =
                (format!("rewards {}", self.rewards.len()), Meaning::Function { parameters: Vec::new(), body });
            self.system.definitions.push(Definition { at, key: key.clone(), name: format!("{name}_reward"), meaning });
            Expr::Name(key)
        });
        self.rewards.push(Reward { name, in_state, steps });
        Ok(())
    }

    /// An `init` block must give each variable one value.
    fn set_initial_state(&mut self) -> Result<()> {
        let Some((at, condition)) = &self.initial else { return Ok(()) };
        let refusal = || {
            let reason = "its `init` block may allow several initial states, which is nondeterminism; write `x=1 & y=2` \
                with every variable";
            Refusal::At(*at, reason.to_string())
        };
        for part in condition.conjuncts() {
            let (variable, value) = match part {
                Expr::Apply("==", sides) => (&sides[0], sides[1].clone()),
                Expr::Apply("!", operand) => (&operand[0], Expr::bool(false)),
                variable => (variable, Expr::bool(true)),
            };
            let open =
                self.defaulted.iter().position(|name| *variable == Expr::Name(name.clone())).ok_or_else(refusal)?;
            let name = self.defaulted.swap_remove(open);
            for definition in self.system.definitions.iter_mut().filter(|definition| definition.key == name) {
                if let Meaning::Variable { initial, .. } = &mut definition.meaning {
                    *initial = value.clone();
                }
            }
        }
        if self.defaulted.is_empty() { Ok(()) } else { Err(refusal()) }
    }

    /// All modules that have an action take it together.
    fn synchronise(&mut self) -> Result<()> {
        let System { automata, synchronisations, .. } = &mut self.system;
        if let Some((at, listed)) = &self.composition
            && *listed != automata.iter().map(|module| module.name.clone()).collect()
        {
            return Err(Refusal::At(*at, ONLY_PARALLEL.to_string()));
        }
        let mut positions = rustc_hash::FxHashMap::default();
        for (module, automaton) in automata.iter().enumerate() {
            for action in automaton.edges.iter().filter_map(|edge| edge.action.as_ref()) {
                let position = *positions.entry(action).or_insert_with(|| {
                    synchronisations.push(Synchronisation { name: action.clone(), parts: Vec::new() });
                    synchronisations.len() - 1
                });
                let parts = &mut synchronisations[position].parts;
                if parts.last().is_none_or(|(last, _)| *last != module) {
                    parts.push((module, action.clone()));
                }
            }
        }
        Ok(())
    }

    fn properties(&mut self, parser: &mut Parser) -> Result<()> {
        while !parser.cursor.at_end() {
            if parser.cursor.eat(";") || self.definition(parser)? {
                continue;
            }
            let (at, mut name) = (parser.cursor.peek(0).span, format!("property_{}", self.system.properties.len() + 1));
            if parser.cursor.peek(1).text == ":"
                && let Some(given) = parser.cursor.quoted()
            {
                name = given.to_string();
                parser.cursor.advance();
            }
            let start = parser.cursor.position();
            let value = parser.expression();
            if value.is_err() {
                parser.cursor.rewind(start);
                skip_property(&mut parser.cursor);
            }
            self.system.properties.push(Property { at, name, value });
        }
        Ok(())
    }
}

const MAX_REWARD_ITEMS: usize = 2_000;
const ONLY_PARALLEL: &str = "a `system` block is read only if it joins all modules with `||`";

/// Goes to where the next property starts. The `;` between two may be left out.
fn skip_property(cursor: &mut Cursor) {
    let mut depth = 0usize;
    while !cursor.at_end() {
        let token = cursor.advance();
        match token.text {
            ";" => return,
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth = depth.saturating_sub(1),
            _ => {}
        }
        let ends_operand = token.kind != Kind::Sign || [")", "]"].contains(&token.text);
        if depth == 0 && ends_operand && matches!(cursor.peek(0).kind, Kind::Word | Kind::Quoted | Kind::Number) {
            return;
        }
    }
}

fn action(cursor: &mut Cursor) -> Result<Option<String>> {
    cursor.expect("[")?;
    let name = (!cursor.sees("]")).then(|| cursor.word()).transpose()?;
    cursor.expect("]").map(|()| name.map(str::to_string))
}

/// Adds an edge for each update.
fn command(parser: &mut Parser, edges: &mut Vec<Edge>) -> Result<()> {
    let (at, action) = (parser.cursor.peek(0).span, action(&mut parser.cursor)?);
    let guard = parser.expression()?;
    parser.cursor.expect("->")?;
    loop {
        let mut rate = Expr::int(1);
        if parser.cursor.peek(2).text != "'" && !(parser.cursor.sees("true") && parser.cursor.peek(1).text != "?") {
            rate = parser.expression()?;
            parser.cursor.expect(":")?;
        }
        let mut assignments = Vec::new();
        while !(assignments.is_empty() && parser.cursor.eat("true")) {
            parser.cursor.expect("(")?;
            let variable = parser.cursor.word()?.to_string();
            ["'", "="].into_iter().try_for_each(|sign| parser.cursor.expect(sign))?;
            assignments.push((variable, parser.expression()?));
            parser.cursor.expect(")")?;
            if !parser.cursor.eat("&") {
                break;
            }
        }
        edges.push(Edge { at, action: action.clone(), guard: guard.clone(), rate, assignments });
        if !parser.cursor.eat("+") {
            return parser.cursor.expect(";");
        }
    }
}
