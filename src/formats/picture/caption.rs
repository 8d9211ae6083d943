//! The inscriptions of a net, in the words of its source.

use crate::check::LIBRARY_FOLDER;
use crate::diagnostic::{Sources, Span};
use crate::ir::{
    ArcTokens, Builtin, Domain, Effect, Expr, ExprKind, InputArc, Instance, ItemKind, Order, PageId, Place, Program,
    Transition, Type,
};

const LINE_WIDTH: usize = 38;
const LINES_PER_CLAUSE: usize = 3;
const MAX_LINES: usize = 9;

#[derive(Clone, Copy)]
pub struct Captions<'a> {
    pub program: &'a Program,
    pub sources: &'a Sources,
}

impl Captions<'_> {
    /// On one line, and without the comments that end lines.
    pub fn quote(&self, span: Span) -> String {
        fn code(line: &str) -> &str {
            line.split_once("//").filter(|(code, _)| !code.contains('"')).map_or(line, |(code, _)| code)
        }
        let words: Vec<&str> =
            self.sources.snippet(span).lines().map(code).flat_map(str::split_whitespace).take(200).collect();
        words.join(" ").replace("( ", "(").replace(", )", ")").replace(", }", " }")
    }

    /// Such as `Serve[i, j]`.
    pub fn indexed(&self, name: &str, indices: Option<&Domain>) -> String {
        let Some(domain) = indices else { return name.to_string() };
        let names = domain.generators.iter().map(|(local, _)| self.program.locals[*local].name.as_str());
        let names: Vec<&str> = names.collect();
        // That is what the checker calls an index without a name.
        let is_named = |name: &&str| **name != *"index";
        if names.iter().all(is_named) { format!("{name}[{}]", names.join(", ")) } else { name.to_string() }
    }

    pub fn token_type(&self, ty: &Type) -> String {
        match ty {
            Type::Enum(id) => self.program.enums[*id].name.clone(),
            Type::Record(id) => self.program.records[*id].name.clone(),
            Type::Array(element, len) => format!("[{}; {len}]", self.token_type(element)),
            Type::Place(inner) | Type::List(inner) => self.token_type(inner),
            Type::Bool => "bool".into(),
            Type::Int => "int".into(),
            Type::Real => "real".into(),
            Type::Str => "string".into(),
            Type::Fluid => "fluid".into(),

            _ => String::new(),
        }
    }

    /// The module of the standard library that a page is from.
    pub fn library_module(&self, page: PageId) -> Option<&str> {
        let file = self.program.pages[page].items.first()?.span.file;
        self.sources.path(file).strip_prefix(LIBRARY_FOLDER).ok()?.file_stem()?.to_str()
    }

    /// Its page. The arguments are all that there is to know of a part of the library, so they follow.
    pub fn instance(&self, instance: &Instance) -> Vec<String> {
        let page = &self.program.pages[instance.page];
        let Some(module) = self.library_module(instance.page) else { return vec![page.name.clone()] };
        let constants = instance.arguments.iter().filter(|(item, _)| !matches!(page.items[*item].kind, ItemKind::Port));
        let arguments =
            constants.map(|(item, value)| format!("{}: {}", page.items[*item].name, self.quote(value.span)));
        wrap([format!("{module}.{}", page.name)].into_iter().chain(arguments))
    }

    /// Nothing for a key without parts.
    fn key(&self, key: &[Expr]) -> String {
        let parts = key.iter().map(|part| self.quote(part.span)).collect::<Vec<_>>().join(", ");
        match key.len() {
            0 => parts,
            1 => format!(" by {parts}"),
            _ => format!(" by ({parts})"),
        }
    }

    pub fn place(&self, place: &Place, capacity: i64) -> Vec<String> {
        let order = match &place.order {
            Order::Unordered => String::new(),
            Order::Fifo => " fifo".into(),
            Order::Lifo => " lifo".into(),
            Order::By { key, .. } => self.key(key),
        };
        let capacity = (capacity < i64::MAX).then(|| format!("capacity {capacity}"));
        wrap([self.token_type(&place.token) + &order].into_iter().chain(capacity))
    }

    pub fn transition(&self, transition: &Transition) -> Vec<String> {
        let clause = |word: &str, value: &Expr| format!("{word} {}", self.quote(value.span));
        let mut clauses = Vec::from_iter(transition.delay.as_ref().map(|delay| match &delay.kind {
            // `rate r` is written out as an exponential that has no text of its own.
            ExprKind::Builtin(_, rate) if rate.len() == 1 && rate[0].span == delay.span => clause("rate", delay),
            _ => clause("delay", delay),
        }));
        clauses.extend(transition.flow.as_ref().map(|speed| clause("flow", speed)));
        clauses.extend(transition.guards.iter().map(|guard| format!("[{}]", self.quote(guard.span))));
        for (word, value) in [
            ("max_rate", &transition.max_rate),
            ("speed", &transition.speed),
            ("servers", &transition.servers),
            ("priority", &transition.priority),
            ("weight", &transition.weight),
        ] {
            clauses.extend(value.as_ref().map(|value| clause(word, value)));
        }
        clauses.extend(transition.age_memory.then(|| "memory age".to_string()));
        clauses.extend(transition.restarts.iter().map(|value| clause("restart", value)));
        clauses.extend(transition.emits.iter().map(|signal| format!("emit {signal:?}")));
        clauses.extend(transition.triggers.iter().map(|signal| format!("trigger {signal:?}")));
        clauses.extend(
            transition
                .lets
                .iter()
                .map(|(id, value)| clause(&format!("let {} =", self.program.locals[*id].name), value)),
        );
        self.each_effect(&transition.effects, "", &mut |effect, condition| {
            if let Effect::Set { target, value } = effect {
                clauses.push(format!("{condition}set {} = {}", self.quote(target.span), self.quote(value.span)));
            }
        });
        wrap(clauses)
    }

    /// Visits the effects, nested ones too, each with a prefix that tells when it happens.
    pub fn each_effect<'e>(&self, effects: &'e [Effect], outer: &str, visit: &mut dyn FnMut(&'e Effect, &str)) {
        for effect in effects {
            visit(effect, outer);
            let outer = outer.trim_end_matches("else: ");
            let mut enter = |condition: String, block| self.each_effect(block, &format!("{outer}{condition}: "), visit);
            match effect {
                Effect::If(condition, then, otherwise) => {
                    enter(format!("if {}", self.quote(condition.span)), then);
                    // Without an arc under the `if`, a bare `else` would refer to nothing in the picture.
                    let shown = then.iter().any(|effect| matches!(effect, Effect::Out { .. }));
                    enter(
                        if shown { "else".into() } else { format!("unless {}", self.quote(condition.span)) },
                        otherwise,
                    );
                }
                Effect::Choose(_, arms) => {
                    arms.iter().for_each(|(weight, arm)| enter(format!("weight {}", self.quote(weight.span)), arm))
                }
                Effect::For(domain, body) => {
                    let name = &self.program.locals[domain.generators[0].0].name;
                    enter(format!("each {name}"), body);
                }
                _ => {}
            }
        }
    }

    /// Nothing for one token.
    pub fn count(&self, count: &Expr) -> String {
        match &count.kind {
            ExprKind::Int(1) | ExprKind::Real(1.0) => String::new(),
            ExprKind::Builtin(Builtin::Fluid(_), amount) if amount.len() == 1 => self.count(&amount[0]),
            _ => self.quote(count.span),
        }
    }

    pub fn input(&self, arc: &InputArc) -> String {
        match &arc.tokens {
            ArcTokens::Count(count) => match arc.list {
                Some(list) => format!("{} × {}", self.count(count), self.program.locals[list].name),
                None => self.count(count),
            },
            ArcTokens::One(local) => self.program.locals[*local].name.clone() + &self.key(&arc.key),
            ArcTokens::Several(local, len) => format!("{len} × {}", self.program.locals[*local].name),
        }
    }

    pub fn output(&self, place: &Expr, count: Option<&Expr>, value: &Expr) -> String {
        let count = count.map(|count| self.count(count)).unwrap_or_default();
        // A default value has the span of the whole arc, or of a declaration elsewhere.
        let is_written =
            value.ty != Type::Unit && value.span.file == place.span.file && value.span.start >= place.span.end;
        match (count.is_empty(), is_written) {
            (_, false) => count,
            (true, true) => self.quote(value.span),
            (false, true) => format!("{count} × {}", self.quote(value.span)),
        }
    }
}

/// Breaks clauses into short lines, and cuts short what would crowd the picture.
pub fn wrap(clauses: impl IntoIterator<Item = String>) -> Vec<String> {
    fn cut(lines: &mut Vec<String>, most: usize) {
        if lines.len() > most {
            lines.truncate(most);
            lines[most - 1] += " …";
        }
    }
    let mut all = Vec::new();
    for clause in clauses {
        let mut lines: Vec<String> = Vec::new();
        for word in clause.split_whitespace() {
            match lines.last_mut() {
                Some(line) if line.chars().count() + word.chars().count() < LINE_WIDTH || word == "}" => {
                    *line += &format!(" {word}")
                }
                _ if word.chars().count() > 2 * LINE_WIDTH => {
                    lines.push(word.chars().take(LINE_WIDTH).chain(['…']).collect())
                }
                _ => lines.push(word.to_string()),
            }
        }
        cut(&mut lines, LINES_PER_CLAUSE);
        all.extend(lines);
    }
    cut(&mut all, MAX_LINES);
    all
}
