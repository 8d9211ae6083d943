//! Which places and variables an expression may read or an effect may change. The answer errs on the side of more.

use super::levels::size;
use super::lower::{Lowering, Setting};
use super::operand::then;
use super::walk::{binders, each_child, each_child_mut, each_in_domain, node};
use super::{
    Builtin, Conversion, Domain, Expr, ExprKind, FluidOp, Fold, Input, LocalId, Source, Type, inner, page_of, width,
};
use crate::runtime::blueprint::{Footprint, Path, Root, Step};
use rustc_hash::FxHashMap;

/// The function calls that one search looks into, and the size of a constant that it carries into one.
const MAX_CALLS: usize = 2000;
const MAX_NODES: usize = 200;

/// Nothing if the paths cannot be told.
type Paths = Option<Vec<Path>>;

/// What is known of a value.
#[derive(Clone, Default)]
struct Known {
    /// The same as a constant in terms of the outermost setting.
    constant: Option<Expr>,
    /// The references that it may be; for an array or list, those that it may hold.
    paths: Paths,
}

#[derive(Clone, Default)]
pub struct Environment {
    /// Inside a function.
    this: Option<Known>,
    locals: FxHashMap<LocalId, Known>,
}

pub struct FootprintFinder<'s, 'a> {
    pub lowering: &'s mut Lowering<'a>,
    setting: &'s Setting,
    pub found: Vec<Footprint>,
    calls: usize,
}

impl Lowering<'_> {
    /// For prepared expressions.
    pub fn reads<'e>(&mut self, setting: &Setting, exprs: impl IntoIterator<Item = &'e Expr>) -> Vec<Footprint> {
        let mut finder = FootprintFinder::new(self, setting);
        for expr in exprs {
            finder.read(expr, &mut Environment::default());
        }
        finder.found
    }
}

impl<'s, 'a> FootprintFinder<'s, 'a> {
    pub fn new(lowering: &'s mut Lowering<'a>, setting: &'s Setting) -> Self {
        FootprintFinder { lowering, setting, found: Vec::new(), calls: 0 }
    }

    pub fn read(&mut self, expr: &Expr, environment: &mut Environment) {
        match &expr.kind {
            ExprKind::Count(place) => {
                let places = self.places(place, environment);
                self.found.extend(places);
                self.read(place, environment);
            }
            ExprKind::Read(_) | ExprKind::Field(..) | ExprKind::Index(..) if is_part_of_variable(expr) => {
                let words = self.words(expr, environment);
                self.found.extend(words);
                self.read_indices(expr, environment);
            }
            ExprKind::Builtin(Builtin::Fluid(FluidOp::Term), parts) => {
                let places = self.places(&parts[0], environment);
                self.found.extend(places);
                parts.iter().for_each(|part| self.read(part, environment));
            }
            ExprKind::Address(part) => self.read_indices(part, environment),
            ExprKind::Fold(_, domain, _) if self.lowering.tracked.contains_key(&domain.generators[0].0) => {
                let slot = Step::Slot(self.lowering.tracked[&domain.generators[0].0].0);
                let paths = extend(self.this(environment), slot);
                self.found.extend(footprints(paths, Footprint::Aggregate, Footprint::AnyState));
            }
            ExprKind::Collect(domain, body) | ExprKind::Fold(_, domain, body) => {
                self.read_domain(domain, environment);
                self.read(body, environment);
            }
            ExprKind::Block(lets, result) => {
                for (local, value) in lets {
                    self.read(value, environment);
                    self.bind(*local, value, environment);
                }
                self.read(result, environment);
            }
            ExprKind::Call(function, ..) => {
                each_child(expr, &mut |child| self.read(child, environment));
                if self.lowering.function_uses(*function).state {
                    match self.enter(expr, environment) {
                        Some((body, mut inside)) => self.read(&body, &mut inside),
                        None => self.found.push(Footprint::AnyState),
                    }
                }
            }
            _ => each_child(expr, &mut |child| self.read(child, environment)),
        }
    }

    pub fn read_domain(&mut self, domain: &Domain, environment: &mut Environment) {
        self.bind_domain(domain, environment);
        for (_, source) in &domain.generators {
            if let Source::Tokens(place) = source {
                let places = self.places(place, environment);
                self.found.extend(places);
            }
        }
        each_in_domain(domain, &mut |part| self.read(part, environment));
    }

    fn read_indices(&mut self, part: &Expr, environment: &mut Environment) {
        match &part.kind {
            ExprKind::Field(record, _) => self.read_indices(record, environment),
            ExprKind::Index(array, index) => {
                self.read_indices(array, environment);
                self.read(index, environment);
            }
            _ => each_child(part, &mut |variable| self.read(variable, environment)),
        }
    }

    pub fn places(&mut self, place: &Expr, environment: &mut Environment) -> Vec<Footprint> {
        footprints(self.paths(place, environment), Footprint::Place, Footprint::AnyPlace)
    }

    /// For a reference to a variable, or a chain of fields and elements that starts at reading one.
    pub fn words(&mut self, part: &Expr, environment: &mut Environment) -> Vec<Footprint> {
        let (paths, len, _) = self.part(part, environment);
        footprints(paths, |path| Footprint::Words(path, len as u32), Footprint::AnyState)
    }

    /// The paths to a stretch of words that holds the part, its length, and whether it is exactly the part.
    fn part(&mut self, part: &Expr, environment: &mut Environment) -> (Paths, usize, bool) {
        let len = width(&self.lowering.program, &part.ty);
        match &part.kind {
            ExprKind::Read(whole) | ExprKind::Address(whole) => self.part(whole, environment),
            _ if matches!(part.ty, Type::Var(_)) => {
                (self.paths(part, environment), width(&self.lowering.program, inner(&part.ty)), true)
            }
            ExprKind::Field(record, field) => match self.part(record, environment) {
                (paths, _, true) => (extend(paths, self.lowering.field_step(record, *field)), len, true),
                wider => wider,
            },
            ExprKind::Index(array, index) => {
                let (paths, whole, exact) = self.part(array, environment);
                let index = self.constant(index, environment).filter(|_| exact);
                match index.and_then(|index| self.lowering.element_step(self.setting, array, &index, part)) {
                    Some(step) => (extend(paths, step), len, true),
                    None => (paths, whole, false),
                }
            }
            _ => (None, len, false),
        }
    }

    pub fn bind(&mut self, local: LocalId, value: &Expr, environment: &mut Environment) {
        let known = self.know(value, environment);
        environment.locals.insert(local, known);
    }

    pub fn bind_domain(&mut self, domain: &Domain, environment: &mut Environment) {
        for (local, source) in &domain.generators {
            let paths = match source {
                Source::Elements(list) if holds_references(&list.ty) => self.paths(list, environment),
                _ => None,
            };
            environment.locals.insert(*local, Known { constant: None, paths });
        }
    }

    fn know(&mut self, value: &Expr, environment: &mut Environment) -> Known {
        let paths = if holds_references(&value.ty) { self.paths(value, environment) } else { None };
        Known { constant: self.constant(value, environment), paths }
    }

    /// The body of a called function, and what is known inside it.
    fn enter(&mut self, call: &Expr, environment: &mut Environment) -> Option<(Expr, Environment)> {
        let ExprKind::Call(function, instance, arguments) = &call.kind else { return None };
        self.calls += 1;
        if self.calls > MAX_CALLS {
            return None;
        }
        let function = self.lowering.program.functions[*function].clone();
        let this = Some(self.know(instance, environment));
        let locals = function
            .parameters
            .iter()
            .zip(arguments)
            .map(|(&local, value)| (local, self.know(value, environment)))
            .collect();
        Some((function.body, Environment { this, locals }))
    }

    fn this(&self, environment: &Environment) -> Paths {
        environment.this.as_ref().map_or(rooted(Root::This), |this| this.paths.clone())
    }

    fn paths(&mut self, expr: &Expr, environment: &mut Environment) -> Paths {
        let held = |paths: Paths| match &expr.ty {
            Type::List(element) if !matches!(**element, Type::List(_) | Type::Array(..)) => {
                extend(paths, Step::EveryElement)
            }
            Type::List(_) | Type::Array(..) | Type::Record(_) => None,
            _ => paths,
        };
        match &expr.kind {
            ExprKind::This => return self.this(environment),
            ExprKind::Prime => return rooted(Root::Prime),
            ExprKind::Local(local) => {
                return match (environment.locals.get(local), self.setting.input(*local)) {
                    (Some(known), _) => known.paths.clone(),
                    (None, Some(Input::Index(offset))) => held(rooted(Root::Index(offset))),
                    _ => None,
                };
            }
            ExprKind::Item(instance, item) => {
                let slot = Step::Slot(self.lowering.slots[page_of(instance)][*item]);
                return held(extend(self.paths(instance, environment), slot));
            }
            ExprKind::Member(family, indices) => {
                let indices: Option<Vec<Expr>> =
                    indices.iter().map(|index| self.constant(index, environment)).collect();
                let step = indices.and_then(|indices| self.lowering.member_step(self.setting, &indices, expr));
                return extend(self.paths(family, environment), step.unwrap_or(Step::EveryMember));
            }
            ExprKind::Convert(Conversion::FamilyToList, family) => {
                return extend(self.paths(family, environment), Step::EveryMember);
            }
            ExprKind::Convert(_, array) => return self.paths(array, environment),
            ExprKind::Array(elements) => return self.any_of(elements, environment),
            _ => {}
        }
        if let Some(constant) =
            self.constant(expr, environment).filter(|_| width(&self.lowering.program, &expr.ty) == 1)
        {
            return held(rooted(Root::Call(self.lowering.value(self.setting, "reference", constant))));
        }
        match &expr.kind {
            ExprKind::Index(list, _) | ExprKind::Repeat(list, _) => self.paths(list, environment),
            ExprKind::If(_, then, otherwise) => self.any_of([&**then, otherwise], environment),
            ExprKind::Match(_, arms) => self.any_of(arms.iter().map(|arm| &arm.1), environment),
            ExprKind::Choose(arms) => self.any_of(arms.iter().map(|arm| &arm.1), environment),
            ExprKind::Block(lets, result) => {
                lets.iter().for_each(|(local, value)| self.bind(*local, value, environment));
                self.paths(result, environment)
            }
            ExprKind::Collect(domain, body) => {
                self.bind_domain(domain, environment);
                self.paths(body, environment)
            }
            ExprKind::Fold(Fold::ArgMin | Fold::ArgMax, domain, _) => {
                self.bind_domain(domain, environment);
                environment.locals[&domain.generators[0].0].paths.clone()
            }
            ExprKind::Call(..) => {
                self.enter(expr, environment).and_then(|(body, mut inside)| self.paths(&body, &mut inside))
            }
            _ => None,
        }
    }

    fn any_of<'e>(&mut self, options: impl IntoIterator<Item = &'e Expr>, environment: &mut Environment) -> Paths {
        options
            .into_iter()
            .map(|option| self.paths(option, environment))
            .collect::<Option<Vec<_>>>()
            .map(|paths| paths.concat())
    }

    /// The expression in terms of the outermost setting, if it is a constant there.
    fn constant(&self, expr: &Expr, environment: &Environment) -> Option<Expr> {
        let (mut closed, mut nodes) = (expr.clone(), 0);
        close(&mut closed, environment, &mut Vec::new(), &mut nodes);
        Some(closed).filter(|closed| nodes <= MAX_NODES && self.lowering.is_constant(self.setting, closed))
    }
}

/// Replaces locals and `this` by what they stand for, or by `now` if that is not a constant.
fn close(expr: &mut Expr, environment: &Environment, bound: &mut Vec<LocalId>, nodes: &mut usize) {
    *nodes += 1;
    let known = match &expr.kind {
        ExprKind::This => environment.this.as_ref(),
        ExprKind::Local(local) if !bound.contains(local) => environment.locals.get(local),
        _ => None,
    };
    match known {
        Some(known) => {
            *expr = known.constant.clone().unwrap_or(node(ExprKind::Now, Type::Real, expr.span));
            *nodes += size(expr);
        }
        None => {
            bound.extend(binders(expr));
            each_child_mut(expr, &mut |child| close(child, environment, bound, nodes));
        }
    }
}

fn is_part_of_variable(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Field(whole, _) | ExprKind::Index(whole, _) => is_part_of_variable(whole),
        kind => matches!(kind, ExprKind::Read(_)),
    }
}

fn holds_references(ty: &Type) -> bool {
    match ty {
        Type::Array(element, _) | Type::List(element) => holds_references(element),
        _ => matches!(ty, Type::Place(_) | Type::Var(_) | Type::Instance(_) | Type::Family(_)),
    }
}

fn rooted(root: Root) -> Paths {
    Some(vec![Path { root, steps: Vec::new() }])
}

fn extend(paths: Paths, step: Step) -> Paths {
    Some(paths?.into_iter().map(|path| then(path, step.clone())).collect())
}

fn footprints(paths: Paths, footprint: impl Fn(Path) -> Footprint, unknown: Footprint) -> Vec<Footprint> {
    paths.map_or(vec![unknown], |paths| paths.into_iter().map(footprint).collect())
}
