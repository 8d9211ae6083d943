//! What a transition's effects can do to token counts, with all else left out. It is made once for a model; the
//! constants in it are small routines, evaluated for each net.

use crate::ir::{self, Body, Builtin, Conversion, Domain, Effect, Expr, ExprKind, Fold, FunctionId, Input, Ir};
use crate::ir::{LocalId, Source, Type};
use crate::runtime::blueprint::{Amount, ItemKind};
use crate::runtime::code::Routine;
use crate::runtime::interpret::Interpreter;
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Outline {
    /// Evaluates the model's routines, and those that the steps name.
    pub code: Interpreter,
    /// By the routine of a transition's effects, or of an input arc's place or count.
    pub effects: FxHashMap<Routine, Vec<Step>>,
    pub targets: FxHashMap<Routine, Target>,
    pub counts: FxHashMap<Routine, Count>,
    /// The measured values that are linear in the token counts.
    pub linear: FxHashSet<Routine>,
}

#[derive(Clone)]
pub enum Step {
    Out(Target, Count),
    /// With a constant condition.
    If(Routine, Vec<Step>, Vec<Step>),
    /// One of the arms, each with its weight if that is constant.
    Choose(Vec<(Option<Routine>, Vec<Step>)>),
    /// Over a constant list, whose elements are this wide. Each in turn is appended to the indices.
    Each(Routine, usize, Vec<Step>),
    Repeat(Count, Vec<Step>),
}

/// The places, or the things on the way to them, that an expression may stand for.
#[derive(Clone)]
pub enum Target {
    Constant(Routine),
    /// This word of an instance's frame.
    Slot(Box<Target>, u32),
    Members(Box<Target>),
    Elements(Box<Target>),
    Either(Vec<Target>),
    Unknown,
}

#[derive(Clone, Copy)]
pub enum Count {
    Times(i64),
    Constant(Routine),
    /// As many as this place holds.
    Tokens(Routine),
    Unknown,
}

impl Outline {
    /// The IR keeps no aggregates. It is left as it was.
    pub fn new(ir: &mut Ir) -> Self {
        let (added, known, unknown, varying_functions) = Default::default();
        let mut draft = Draft { ir, added, known, width: 0, unknown, varying_functions };
        let (mut effects, mut targets, mut counts) = (FxHashMap::default(), FxHashMap::default(), FxHashMap::default());
        let blueprint = &draft.ir.blueprint;
        for item in blueprint.pages.iter().flat_map(|page| &page.items) {
            let ItemKind::Transition(transition) = &item.kind else { continue };
            let layouts = item.indices.iter().flat_map(|indices| &indices.layouts);
            draft.width = layouts.map(|layout| blueprint.width(layout)).sum();
            if let Some(routine) = transition.effects
                && let Body::Effects(body) = draft.enter(routine)
            {
                effects.insert(routine, draft.steps(body));
            }
            for arc in &transition.arcs {
                if let Amount::Varying(routine) = arc.place
                    && let Body::Value(place) = draft.enter(routine)
                {
                    targets.insert(routine, draft.target(place));
                }
                if let Amount::Varying(routine) = arc.count
                    && let Body::Value(count) = draft.enter(routine)
                {
                    counts.insert(routine, draft.count(count));
                }
            }
        }
        let mut linear = FxHashSet::default();
        for routine in 0..draft.ir.routines.len() as Routine {
            if matches!(draft.enter(routine), Body::Value(value) if draft.is_linear(value)) {
                linear.insert(routine);
            }
        }
        let (own, added) = (draft.ir.routines.len(), draft.added);
        ir.routines.extend(added);
        let code = Interpreter::new(crate::translate::translate(ir));
        ir.routines.truncate(own);
        Outline { code, effects, targets, counts, linear }
    }
}

struct Draft<'a> {
    ir: &'a Ir,
    added: Vec<ir::Routine>,
    /// The locals that are constant, and the words that they take together.
    known: Vec<(LocalId, Input)>,
    width: usize,
    /// The other locals, with what they may stand for.
    unknown: Vec<(LocalId, Target)>,
    varying_functions: FxHashMap<FunctionId, bool>,
}

impl<'a> Draft<'a> {
    fn enter(&mut self, routine: Routine) -> &'a Body {
        let routine = &self.ir.routines[routine as usize];
        let (known, unknown): (_, Vec<_>) =
            routine.inputs.iter().partition(|(_, input)| matches!(input, Input::Index(_)));
        self.known = known;
        self.unknown = unknown.into_iter().map(|(local, _)| (local, Target::Unknown)).collect();
        &routine.body
    }

    fn varies(&mut self, expr: &Expr) -> bool {
        let reads_tokens =
            |domain: &Domain| domain.generators.iter().any(|(_, from)| matches!(from, Source::Tokens(_)));
        let mut varies = match &expr.kind {
            ExprKind::Now | ExprKind::Dead | ExprKind::Count(_) | ExprKind::Read(_) | ExprKind::Choose(_) => true,
            ExprKind::Builtin(builtin, _) => {
                matches!(builtin, Builtin::Sample | Builtin::RandomInt | Builtin::RandomIndex)
            }
            ExprKind::Local(local) => self.unknown.iter().any(|(unknown, _)| unknown == local),
            ExprKind::Collect(domain, _) | ExprKind::Fold(_, domain, _) => reads_tokens(domain),
            ExprKind::Call(function, ..) => self.function_varies(*function),
            _ => false,
        };
        ir::each_child(expr, &mut |child| varies = varies || self.varies(child));
        varies
    }

    fn function_varies(&mut self, function: FunctionId) -> bool {
        if let Some(&varies) = self.varying_functions.get(&function) {
            return varies;
        }
        let outer = std::mem::take(&mut self.unknown);
        let varies = self.varies(&self.ir.program.functions[function].body);
        self.unknown = outer;
        self.varying_functions.insert(function, varies);
        varies
    }

    fn is_linear(&mut self, expr: &Expr) -> bool {
        use ir::BinaryOp::{Add, Divide, Multiply, Subtract};
        match &expr.kind {
            ExprKind::Count(place) => !self.varies(place),
            ExprKind::Negate(term) | ExprKind::Convert(Conversion::IntToReal, term) => self.is_linear(term),
            ExprKind::Binary(Add | Subtract, left, right) => self.is_linear(left) && self.is_linear(right),
            ExprKind::Binary(Multiply, factor, term) if !self.varies(factor) => self.is_linear(term),
            ExprKind::Binary(Multiply | Divide, term, factor) => !self.varies(factor) && self.is_linear(term),
            ExprKind::Fold(Fold::Sum, domain, term) => {
                let terms = ExprKind::Collect(domain.clone(), Box::new(like(term, ExprKind::Unit, Type::Unit)));
                !self.varies(&like(term, terms, Type::Unit)) && self.is_linear(term)
            }
            _ => !self.varies(expr),
        }
    }

    /// The routine for a value of one word, if it is constant.
    fn constant(&mut self, expr: &Expr) -> Option<Routine> {
        if self.varies(expr) {
            return None;
        }
        let (inputs, body) = (self.known.clone(), Body::Value(expr.clone()));
        let owner = String::new();
        self.added.push(ir::Routine { owner, role: "constant", inputs, body, tidies: false });
        Some((self.ir.routines.len() + self.added.len() - 1) as Routine)
    }

    fn count(&mut self, count: &Expr) -> Count {
        match &count.kind {
            ExprKind::Count(place) => self.constant(place).map_or(Count::Unknown, Count::Tokens),
            _ => self.constant(count).map_or(Count::Unknown, Count::Constant),
        }
    }

    fn target(&mut self, expr: &Expr) -> Target {
        if !matches!(expr.ty, Type::Place(_) | Type::Instance(_) | Type::Family(_) | Type::List(_)) {
            return Target::Unknown;
        }
        if let Some(routine) = self.constant(expr) {
            return Target::Constant(routine);
        }
        match &expr.kind {
            ExprKind::Local(local) => {
                self.unknown.iter().find(|(unknown, _)| unknown == local).map_or(Target::Unknown, |(_, to)| to.clone())
            }
            ExprKind::Item(instance, item) => {
                Target::Slot(Box::new(self.target(instance)), self.ir.slot(instance, *item))
            }
            ExprKind::Member(family, _) => Target::Members(Box::new(self.target(family))),
            ExprKind::Index(list, _) => self.element(list),
            ExprKind::Fold(Fold::ArgMin | Fold::ArgMax, domain, _) => match &domain.generators[0].1 {
                Source::Elements(list) => self.element(list),
                _ => Target::Unknown,
            },
            ExprKind::If(_, then, otherwise) => Target::Either(vec![self.target(then), self.target(otherwise)]),
            ExprKind::Match(_, arms) => Target::Either(arms.iter().map(|(_, arm)| self.target(arm)).collect()),
            ExprKind::Choose(arms) => Target::Either(arms.iter().map(|(_, arm)| self.target(arm)).collect()),
            _ => Target::Unknown,
        }
    }

    fn element(&mut self, list: &Expr) -> Target {
        match &list.kind {
            ExprKind::Convert(Conversion::ArrayToList, array) => self.element(array),
            ExprKind::Array(elements) => Target::Either(elements.iter().map(|element| self.target(element)).collect()),
            _ if matches!(ir::inner(&list.ty), Type::Place(_) | Type::Instance(_)) => {
                Target::Elements(Box::new(self.target(list)))
            }
            _ => Target::Unknown,
        }
    }

    fn steps(&mut self, effects: &[Effect]) -> Vec<Step> {
        let mut steps = Vec::new();
        for (position, effect) in effects.iter().enumerate() {
            match effect {
                Effect::Out { place, count, .. } => steps.push(self.output(place, count.as_ref())),
                Effect::Set { .. } => {}
                Effect::Let(local, value) if self.varies(value) => {
                    let target = self.target(value);
                    self.unknown.push((*local, target));
                }
                Effect::Let(local, value) => {
                    let array = Type::Array(Box::new(value.ty.clone()), 1);
                    let array = Box::new(like(value, ExprKind::Array(vec![value.clone()]), array));
                    let list = ExprKind::Convert(Conversion::ArrayToList, array);
                    let list = like(value, list, Type::List(Box::new(value.ty.clone())));
                    steps.push(self.each(&[(*local, Source::Elements(list))], None, &effects[position + 1..]));
                    break;
                }
                Effect::If(condition, then, otherwise) => steps.push(self.branch(condition, then, otherwise)),
                Effect::Choose(_, arms) => {
                    let arms = arms.iter().map(|(weight, arm)| (self.constant(weight), self.steps(arm)));
                    steps.push(Step::Choose(arms.collect()));
                }
                Effect::For(domain, body) => steps.push(self.each(&domain.generators, domain.filter.as_ref(), body)),
            }
        }
        steps
    }

    fn output(&mut self, place: &Expr, count: Option<&Expr>) -> Step {
        match &place.kind {
            ExprKind::Choose(arms) => {
                let arms = arms.iter().map(|(weight, arm)| (self.constant(weight), vec![self.output(arm, count)]));
                Step::Choose(arms.collect())
            }
            _ => Step::Out(self.target(place), count.map_or(Count::Times(1), |count| self.count(count))),
        }
    }

    fn branch(&mut self, condition: &Expr, then: &[Effect], otherwise: &[Effect]) -> Step {
        let (condition, then, otherwise) = (self.constant(condition), self.steps(then), self.steps(otherwise));
        match condition {
            Some(condition) => Step::If(condition, then, otherwise),
            None => Step::Choose(vec![(None, then), (None, otherwise)]),
        }
    }

    fn each(&mut self, generators: &[(LocalId, Source)], filter: Option<&Expr>, body: &[Effect]) -> Step {
        let Some(((local, source), inner)) = generators.split_first() else {
            return match filter {
                Some(filter) => self.branch(filter, body, &[]),
                None => Step::Repeat(Count::Times(1), self.steps(body)),
            };
        };
        let ty = &self.ir.program.locals[*local].ty;
        let element = Expr { kind: ExprKind::Local(*local), ty: ty.clone(), span: Default::default() };
        let domain = Box::new(Domain { generators: vec![(*local, source.clone())], filter: None });
        let list =
            like(&element, ExprKind::Collect(domain, Box::new(element.clone())), Type::List(Box::new(ty.clone())));
        if let Some(list) = self.constant(&list) {
            let width = self.ir.width(ty);
            self.known.push((*local, Input::Index(self.width as u32)));
            self.width += width;
            let body = self.each(inner, filter, body);
            self.width -= width;
            self.known.pop();
            return Step::Each(list, width, vec![body]);
        }
        let (count, target) = match source {
            Source::Tokens(place) => (self.constant(place).map_or(Count::Unknown, Count::Tokens), Target::Unknown),
            Source::Elements(list) => (fixed_length(list), self.element(list)),
            _ => (Count::Unknown, Target::Unknown),
        };
        self.unknown.push((*local, target));
        Step::Repeat(count, vec![self.each(inner, filter, body)])
    }
}

fn fixed_length(list: &Expr) -> Count {
    match &list.kind {
        ExprKind::Convert(Conversion::ArrayToList, array) => match array.ty {
            Type::Array(_, len) => Count::Times(len as i64),
            _ => Count::Unknown,
        },
        _ => Count::Unknown,
    }
}

fn like(source: &Expr, kind: ExprKind, ty: Type) -> Expr {
    Expr { kind, ty, span: source.span }
}
