//! Lowers pages and their items, and keeps the tables of routines and sites.

use super::range::Ranges;
use super::uses::{Uses, free_locals};
use super::walk::{blocks, each_child, each_expr_in, list_of_one, node};
use super::{
    Body, Builtin, Conversion, Domain, Effect, Expr, ExprKind, FluidOp, FunctionId, Input, Ir, Item, ItemKind, Local,
    LocalId, Options, Order, Source, page_of,
};
use super::{Page, PageId, Program, Record, Routine, Type, inner, width};
use crate::diagnostic::{Diagnostic, Sources, Span};
use crate::runtime::blueprint::{self, Blueprint, Indices, Layout, Line, Site, SiteId, SortKey};
use crate::runtime::code;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

/// Longer lines are cut short in error messages.
const LINE_SHOWN: usize = 200;

pub struct Lowering<'a> {
    pub sources: &'a Sources,
    pub options: Options,
    /// Its pages are in `pages` meanwhile, so that they can be read while it grows.
    pub program: Program,
    pub pages: Rc<Vec<Page>>,
    pub blueprint: Blueprint,
    /// The frame slot of each item of each page.
    pub slots: Vec<Vec<u32>>,
    pub routines: Vec<Routine>,
    pub tracked: FxHashMap<LocalId, (u32, code::Routine)>,
    pub function_uses: RefCell<FxHashMap<FunctionId, Uses>>,
    pub prepared_functions: Vec<bool>,
    pub errors: Vec<Diagnostic>,
    /// The loop variables that range over arrays of rewards.
    pub reward_locals: FxHashSet<LocalId>,
    ranges: Ranges,
    spans: Vec<Span>,
    sites: FxHashMap<Span, SiteId>,
    lines: FxHashMap<(u32, usize), u32>,
}

/// Where an expression stands, and what it can see.
#[derive(Clone, Debug)]
pub struct Setting {
    pub page: PageId,
    pub owner: String,
    pub inputs: Vec<(LocalId, Input)>,
    /// The calls that stand for a transition's `let` clauses.
    pub lets: FxHashMap<LocalId, Expr>,
}

impl Setting {
    pub fn new(page: PageId, owner: &str) -> Self {
        Setting { page, owner: owner.to_string(), inputs: Vec::new(), lets: FxHashMap::default() }
    }

    pub fn input(&self, local: LocalId) -> Option<Input> {
        self.inputs.iter().find(|(known, _)| *known == local).map(|(_, input)| *input)
    }

    pub fn with(&self, inputs: impl IntoIterator<Item = (LocalId, Input)>) -> Self {
        let mut setting = self.clone();
        setting.inputs.extend(inputs);
        setting
    }
}

impl<'a> Lowering<'a> {
    pub fn new(mut program: Program, sources: &'a Sources, options: Options) -> Self {
        let pages = Rc::new(std::mem::take(&mut program.pages));
        let (mut blueprint, mut slots) = (Blueprint::default(), Vec::new());
        for page in pages.iter() {
            let mut frame_size = 1;
            let next = |item: &Item| {
                let slot = frame_size;
                frame_size += width(&program, &item.ty) as u32;
                slot
            };
            slots.push(page.items.iter().map(next).collect());
            let (name, order) = (page.name.clone(), page.order.clone());
            blueprint.pages.push(blueprint::Page {
                name,
                frame_size,
                items: Vec::new(),
                order,
                aggregates: Vec::new(),
                invariants: Vec::new(),
            });
        }
        let (routines, tracked, function_uses, spans, sites, lines) = Default::default();
        let prepared_functions = vec![false; program.functions.len()];
        Lowering {
            sources,
            options,
            program,
            pages,
            blueprint,
            slots,
            routines,
            tracked,
            function_uses,
            prepared_functions,
            errors: Vec::new(),
            reward_locals: FxHashSet::default(),
            ranges: Ranges::default(),
            spans,
            sites,
            lines,
        }
    }

    pub fn finish(mut self) -> Ir {
        self.site(Span::default());
        for (id, page) in self.pages.clone().iter().enumerate() {
            self.blueprint.pages[id].items =
                page.items.iter().enumerate().map(|(item, declared)| self.item(id, item, declared)).collect();
            self.blueprint.pages[id].invariants =
                page.invariants.iter().map(|condition| self.invariant(id, condition)).collect();
        }
        let program = &self.program;
        self.blueprint.strings = program.strings.clone();
        self.blueprint.enums = program.enums.iter().map(|declared| declared.variants.clone()).collect();
        let records = program.records.iter().enumerate().map(|(id, record)| blueprint::Record {
            name: record.name.clone(),
            width: width(program, &Type::Record(id)),
            fields: record.fields.iter().map(|(name, ty)| (name.clone(), layout(ty))).collect(),
        });
        self.blueprint.records = records.collect();
        let Lowering { mut program, pages, blueprint, routines, spans, sites, tracked, errors, .. } = self;
        program.pages = Rc::unwrap_or_clone(pages);
        Ir { program, blueprint: Arc::new(blueprint), routines, errors, spans, sites, tracked }
    }

    fn item(&mut self, page: PageId, id: usize, item: &Item) -> blueprint::Item {
        let outer = Setting::new(page, &item.name);
        let (indices, setting) = match &item.indices {
            Some(domain) => {
                let (mut indices, setting) = self.indices(&outer, domain, item.span);
                if matches!(item.kind, ItemKind::Reward(_)) {
                    indices.referents.extend(domain.generators.iter().map(|(local, _)| {
                        match self.program.locals[*local].ty {
                            Type::Place(_) => blueprint::Referent::Place,
                            Type::Instance(_) => blueprint::Referent::Instance,
                            _ => blueprint::Referent::Value,
                        }
                    }));
                }
                (Some(indices), setting)
            }
            None => (None, outer),
        };
        let constant = |lowering: &mut Self, role, expr: &Expr| lowering.constant(&setting, role, expr);
        let mut stored = &item.ty;
        let kind = match &item.kind {
            ItemKind::Param(param) => blueprint::ItemKind::Param(blueprint::Param {
                default: constant(self, "default", &param.default),
                range: param
                    .range
                    .as_ref()
                    .map(|r| (constant(self, "low", &r.low), constant(self, "high", &r.high), r.inclusive)),
                fixes_type: param.fixes_type,
            }),
            ItemKind::Argument { default } => blueprint::ItemKind::Argument {
                default: default.as_ref().map(|default| constant(self, "default", default)),
            },
            ItemKind::Port => blueprint::ItemKind::Port,
            ItemKind::Const(value) => blueprint::ItemKind::Const(constant(self, "value", value)),
            ItemKind::Var(initial) => {
                stored = inner(&item.ty);
                blueprint::ItemKind::Var(constant(self, "initial", initial))
            }
            ItemKind::Place(place) => {
                stored = &place.token;
                blueprint::ItemKind::Place(blueprint::Place {
                    is_fluid: place.token == Type::Fluid,
                    order: self.order(&setting, &place.order),
                    capacity: place.capacity.as_ref().map(|capacity| constant(self, "capacity", capacity)),
                    initial: place.initial.as_ref().map(|initial| constant(self, "initial", initial)),
                })
            }
            ItemKind::Instance(instance) => blueprint::ItemKind::Instance {
                page: instance.page,
                arguments: instance
                    .arguments
                    .iter()
                    .map(|(item, value)| (*item, constant(self, "argument", value)))
                    .collect(),
            },
            ItemKind::Transition(transition) => {
                blueprint::ItemKind::Transition(Box::new(self.transition(setting.clone(), transition, item.span)))
            }
            ItemKind::Reward(reward) => blueprint::ItemKind::Reward(self.formula(&setting, reward)),
        };
        let (name, doc, site, slot) = (item.name.clone(), item.doc.clone(), self.site(item.span), self.slots[page][id]);
        let range = if let ItemKind::Reward(reward) = &item.kind { self.range(reward) } else { Default::default() };
        blueprint::Item { name, doc, site, slot, indices, layout: layout(stored), range, kind }
    }

    pub fn range(&mut self, expr: &Expr) -> blueprint::Range {
        self.ranges.of(&self.program, &self.pages, expr)
    }

    fn order(&mut self, setting: &Setting, order: &Order) -> blueprint::Order {
        match order {
            Order::Unordered => blueprint::Order::Unordered,
            Order::Fifo => blueprint::Order::Fifo,
            Order::Lifo => blueprint::Order::Lifo,
            Order::By { token, key } => {
                let setting = setting.with([(*token, Input::Token(0))]);
                let field = if let [only] = &key[..] {
                    self.token_word(&setting, only).map(|(_, offset)| offset)
                } else {
                    None
                };
                blueprint::Order::By { key: self.sort_key(&setting, key), field }
            }
        }
    }

    pub fn sort_key(&mut self, setting: &Setting, parts: &[Expr]) -> SortKey {
        let reals = parts.iter().rev().fold(0, |bits, part| bits << 1 | (part.ty == Type::Real) as u32);
        let prepared = parts.iter().map(|part| self.prepared(setting, part)).collect();
        let key = self.tuple(prepared, parts[0].span);
        SortKey { routine: self.value(setting, "key", key), parts: parts.len() as u32, reals }
    }

    /// The tuples of a domain, each after the indices of `outer`, and the setting in which they are the indices.
    pub fn indices(&mut self, outer: &Setting, domain: &Domain, span: Span) -> (Indices, Setting) {
        let locals: Vec<LocalId> =
            outer.inputs.iter().map(|input| input.0).chain(domain.generators.iter().map(|g| g.0)).collect();
        let tuple = self.tuple(locals.iter().map(|&local| self.local(local, span)).collect(), span);
        let ty = Type::List(Box::new(tuple.ty.clone()));
        let tuples = self.constant(
            outer,
            "indices",
            &node(ExprKind::Collect(Box::new(domain.clone()), Box::new(tuple)), ty, span),
        );
        let layouts = locals.iter().map(|&local| layout(&self.program.locals[local].ty)).collect();
        (
            Indices { tuples, layouts, referents: Vec::new() },
            Setting { inputs: self.consecutive(&locals, Input::Index), ..outer.clone() },
        )
    }

    pub fn consecutive(&self, locals: &[LocalId], input: fn(u32) -> Input) -> Vec<(LocalId, Input)> {
        let mut end = 0;
        let next = |&local: &LocalId| {
            let start = end;
            end += width(&self.program, &self.program.locals[local].ty) as u32;
            (local, input(start))
        };
        locals.iter().map(next).collect()
    }

    /// Several values as one.
    pub fn tuple(&mut self, parts: Vec<Expr>, span: Span) -> Expr {
        <[Expr; 1]>::try_from(parts).map(|[only]| only).unwrap_or_else(|parts| {
            let fields =
                parts.iter().enumerate().map(|(position, part)| (format!("part{position}"), part.ty.clone())).collect();
            self.program.records.push(Record { name: "Tuple".to_string(), fields });
            node(ExprKind::Record(parts), Type::Record(self.program.records.len() - 1), span)
        })
    }

    pub fn local(&self, local: LocalId, span: Span) -> Expr {
        node(ExprKind::Local(local), self.program.locals[local].ty.clone(), span)
    }

    pub fn add_local(&mut self, name: &str, ty: Type) -> LocalId {
        self.program.locals.push(Local { name: name.to_string(), ty });
        self.program.locals.len() - 1
    }

    /// A routine for a prepared expression.
    pub fn value(&mut self, setting: &Setting, role: &'static str, expr: Expr) -> code::Routine {
        let expr = if width(&self.program, &expr.ty) == 1 { expr } else { list_of_one(expr) };
        self.routine(setting, role, Body::Value(expr))
    }

    pub fn routine(&mut self, setting: &Setting, role: &'static str, body: Body) -> code::Routine {
        let (mut free, mut tidies) = (BTreeSet::new(), false);
        let mut finder = |expr: &Expr| {
            free.extend(free_locals(expr));
            let uses = self.uses(expr);
            tidies |= uses.heap;
            self.blueprint.reads_time |= uses.now;
            self.blueprint.reads_dead |= uses.dead;
            self.add_sites(expr);
        };
        match &body {
            Body::Value(expr) => finder(expr),
            Body::Effects(effects) | Body::Room(effects) => {
                each_expr_in(effects, &mut finder);
                tidies |= self.add_effect_sites(effects);
            }
        }
        let inputs: Vec<_> = setting.inputs.iter().filter(|(local, _)| free.contains(local)).copied().collect();
        tidies |= inputs.iter().any(|(_, input)| matches!(input, Input::Listed(_)));
        self.routines.push(Routine { owner: setting.owner.clone(), role, inputs, body, tidies });
        self.routines.len() as code::Routine - 1
    }

    pub fn add_sites(&mut self, expr: &Expr) {
        let mut is_leaf = true;
        each_child(expr, &mut |child| {
            is_leaf = false;
            self.add_sites(child);
        });
        if !is_leaf {
            self.site(expr.span);
        }
    }

    /// Tells whether there is a loop among the effects.
    fn add_effect_sites(&mut self, effects: &[Effect]) -> bool {
        let mut loops = false;
        for effect in effects {
            let span = match effect {
                Effect::Out { place, count, .. } => Some(count.as_ref().unwrap_or(place).span),
                Effect::Set { target, .. } => Some(target.span),
                Effect::Choose(span, _) => Some(*span),
                Effect::For(domain, _) => Some(super::loop_span(domain)),
                Effect::Let(..) | Effect::If(..) => None,
            };
            span.map(|span| self.site(span));
            loops |= matches!(effect, Effect::For(..))
                || matches!(effect, Effect::Out { count: Some(_), value, .. } if value.ty != Type::Unit);
            for block in blocks(effect) {
                loops |= self.add_effect_sites(block);
            }
        }
        loops
    }

    pub fn site(&mut self, span: Span) -> SiteId {
        if let Some(&site) = self.sites.get(&span) {
            return site;
        }
        let (sources, lines) = (self.sources, &mut self.blueprint.lines);
        let position = sources.position(span.file, span.start);
        let line = *self.lines.entry((span.file.0, position.line)).or_insert_with(|| {
            let text = sources.line_around(span.file, span.start).trim_end();
            let is_plain = text.len() <= LINE_SHOWN && text.bytes().all(|byte| matches!(byte, b' '..=b'~'));
            let shown = text.chars().take(LINE_SHOWN).map(|c| if c.is_control() { ' ' } else { c });
            let text = if is_plain { text.to_string() } else { shown.collect() };
            lines.push(Line {
                file: sources.path(span.file).to_string_lossy().into_owned(),
                number: position.line as u32,
                text,
            });
            lines.len() as u32 - 1
        });
        let width = sources.snippet(span).chars().take(LINE_SHOWN).count() as u32;
        self.blueprint.sites.push(Site { line, column: position.column as u32, width });
        self.spans.push(span);
        self.sites.insert(span, self.spans.len() as SiteId - 1);
        self.spans.len() as SiteId - 1
    }
}

pub fn layout(ty: &Type) -> Layout {
    match ty {
        Type::Unit | Type::Fluid => Layout::Unit,
        Type::Bool => Layout::Bool,
        Type::Int => Layout::Int,
        Type::Real => Layout::Real,
        Type::Str => Layout::Str,
        Type::Enum(id) => Layout::Enum(*id),
        Type::Record(id) => Layout::Record(*id),
        Type::Array(element, len) => Layout::Array(Box::new(layout(element)), *len),
        Type::List(element) => Layout::List(Box::new(layout(element))),
        Type::Dist => Layout::Dist,
        Type::Place(_) | Type::Var(_) | Type::Instance(_) | Type::Transition(..) | Type::Family(_) | Type::Error => {
            Layout::Reference
        }
    }
}

impl Lowering<'_> {
    pub fn uses(&self, expr: &Expr) -> Uses {
        let mut uses = Uses::default();
        self.add_uses(expr, &mut uses);
        uses
    }

    pub fn function_uses(&self, function: FunctionId) -> Uses {
        let known = self.function_uses.borrow().get(&function).copied();
        known.unwrap_or_else(|| {
            let uses = self.uses(&self.program.functions[function].body);
            self.function_uses.borrow_mut().insert(function, uses);
            uses
        })
    }

    fn add_uses(&self, expr: &Expr, uses: &mut Uses) {
        match &expr.kind {
            ExprKind::Now => uses.now = true,
            ExprKind::Count(_) if expr.ty == Type::Real => (uses.state, uses.levels) = (true, true),
            ExprKind::Builtin(Builtin::Fluid(op), _) => {
                (uses.state, uses.levels) = (true, uses.levels || *op == FluidOp::Drift)
            }
            ExprKind::Dead => (uses.state, uses.dead) = (true, true),
            ExprKind::Local(local) => uses.measures |= self.reward_locals.contains(local),
            ExprKind::Count(_) | ExprKind::Read(_) => uses.state = true,
            ExprKind::Address(part) => return self.add_address_uses(part, uses),
            ExprKind::Choose(_) if expr.ty != Type::Dist => uses.chooses = true,
            ExprKind::Builtin(Builtin::Sample | Builtin::RandomInt | Builtin::RandomIndex, _) => uses.samples = true,
            ExprKind::Measure(_) => uses.measures = true,
            ExprKind::Item(instance, item) => {
                uses.measures |= matches!(self.pages[page_of(instance)].items[*item].kind, ItemKind::Reward(_));
            }
            ExprKind::Call(function, ..) => uses.add(self.function_uses(*function)),
            ExprKind::Collect(domain, _) | ExprKind::Fold(_, domain, _) => {
                uses.heap = true;
                uses.state |= domain.generators.iter().any(|(_, source)| matches!(source, Source::Tokens(_)));
            }
            ExprKind::Convert(Conversion::ArrayToList | Conversion::RealToDist, _)
            | ExprKind::Repeat(..)
            | ExprKind::WithElements(..)
            | ExprKind::Builtin(Builtin::Linspace, _)
            | ExprKind::Choose(_) => uses.heap = true,
            ExprKind::Builtin(..) => uses.heap |= expr.ty == Type::Dist,
            _ => {}
        }
        each_child(expr, &mut |child| self.add_uses(child, uses));
    }

    /// Naming a part of a variable does not read it.
    fn add_address_uses(&self, part: &Expr, uses: &mut Uses) {
        match &part.kind {
            ExprKind::Field(record, _) => self.add_address_uses(record, uses),
            ExprKind::Index(array, index) => {
                self.add_address_uses(array, uses);
                self.add_uses(index, uses);
            }
            _ => each_child(part, &mut |variable| self.add_uses(variable, uses)),
        }
    }
}
