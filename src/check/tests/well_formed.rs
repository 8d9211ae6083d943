//! What later passes take for granted in a program without errors, verified apart from the code that builds it.

use rustc_hash::FxHashSet;

use crate::check::typed::*;

pub fn verify(program: &Program) {
    let mut verifier = Verifier { program, page: PRIME, bound: FxHashSet::default(), exists: None };
    for function in &program.functions {
        verifier.page = function.page;
        verifier.bound = function.parameters.iter().copied().collect();
        verifier.expr(&function.body);
    }
    for (id, page) in program.pages.iter().enumerate() {
        verifier.page = id;
        verifier.bound.clear();
        verifier.exists = Some(FxHashSet::default());
        for &item in &page.order {
            verifier.item(&page.items[item]);
            assert!(verifier.exists.as_mut().unwrap().insert(item));
        }
        let created = verifier.exists.take().unwrap();
        for (position, item) in page.items.iter().enumerate() {
            let behaves = matches!(item.kind, ItemKind::Transition(_) | ItemKind::Reward(_));
            assert_eq!(created.contains(&position), !behaves, "{}", item.name);
            verifier.item(item);
        }
        page.invariants.iter().for_each(|condition| verifier.typed(condition, &Type::Bool));
    }
}

struct Verifier<'p> {
    program: &'p Program,
    page: PageId,
    bound: FxHashSet<LocalId>,
    /// While the page is being created, the items that exist.
    exists: Option<FxHashSet<ItemId>>,
}

impl Verifier<'_> {
    fn item(&mut self, item: &Item) {
        assert!(self.is_known(&item.ty), "{}", item.name);
        item.indices.iter().for_each(|indices| self.domain(indices));
        match &item.kind {
            ItemKind::Param(Param { default: value, .. })
            | ItemKind::Argument { default: Some(value) }
            | ItemKind::Const(value) => self.typed(value, &item.ty),
            ItemKind::Reward(value) => self.typed(value, &Type::Real),
            ItemKind::Argument { default: None } | ItemKind::Port => {}
            ItemKind::Var(initial) => {
                assert_eq!(item.ty, Type::Var(Box::new(initial.ty.clone())));
                assert!(self.is_inline(&initial.ty));
                self.expr(initial);
            }
            ItemKind::Place(place) if place.token == Type::Fluid => {
                place.initial.iter().chain(&place.capacity).for_each(|amount| self.typed(amount, &Type::Real));
            }
            ItemKind::Place(place) => {
                assert!(self.is_inline(&place.token));
                let marking = if place.token == Type::Unit { Type::Int } else { place.token.clone().list() };
                place.initial.iter().for_each(|initial| self.typed(initial, &marking));
                place.capacity.iter().for_each(|capacity| self.typed(capacity, &Type::Int));
            }
            ItemKind::Instance(instance) => {
                for (position, parameter) in self.program.pages[instance.page].items.iter().enumerate() {
                    let given = instance.arguments.iter().find(|(given, _)| *given == position);
                    match (&parameter.kind, given) {
                        (ItemKind::Port, Some(_)) if self.exists.is_some() => {}
                        (_, Some((_, value))) => self.typed(value, &parameter.ty),
                        (kind, None) => assert!(!matches!(kind, ItemKind::Port | ItemKind::Argument { default: None })),
                    }
                }
            }
            ItemKind::Transition(transition) => self.transition(transition),
        }
    }

    fn transition(&mut self, transition: &Transition) {
        self.bound.extend(arc_locals(transition));
        for (local, value) in &transition.lets {
            self.bind(*local, value);
        }
        for arc in &transition.arcs {
            let token = self.token(&arc.place);
            match &arc.tokens {
                ArcTokens::Count(count) => self.typed(count, &Type::Int),
                ArcTokens::One(local) => assert_eq!(self.program.locals[*local].ty, token),
                ArcTokens::Several(local, n) => {
                    assert_eq!(self.program.locals[*local].ty, Type::Array(Box::new(token), *n))
                }
            }
        }
        for inhibitor in &transition.inhibitors {
            self.token(&inhibitor.place);
            self.typed(&inhibitor.count, &Type::Int);
        }
        transition.guards.iter().for_each(|guard| self.typed(guard, &Type::Bool));
        transition.delay.iter().for_each(|delay| self.typed(delay, &Type::Dist));
        for real in [&transition.weight, &transition.speed, &transition.max_rate].into_iter().flatten() {
            self.typed(real, &Type::Real);
        }
        transition.servers.iter().chain(&transition.priority).for_each(|number| self.typed(number, &Type::Int));
        self.effects(&transition.effects);
    }

    fn effects(&mut self, effects: &[Effect]) {
        for effect in effects {
            match effect {
                Effect::Out { place, count, value } => {
                    let token = self.token(place);
                    self.typed(value, &token);
                    count.iter().for_each(|count| self.typed(count, &Type::Int));
                }
                Effect::Set { target, value } => {
                    self.typed(target, &Type::Var(Box::new(value.ty.clone())));
                    self.expr(value);
                }
                Effect::Let(local, value) => self.bind(*local, value),
                Effect::If(condition, then, otherwise) => {
                    self.typed(condition, &Type::Bool);
                    self.effects(then);
                    self.effects(otherwise);
                }
                Effect::Choose(_, arms) => arms.iter().for_each(|(weight, arm)| {
                    self.typed(weight, &Type::Real);
                    self.effects(arm);
                }),
                Effect::For(domain, body) => {
                    self.domain(domain);
                    self.effects(body);
                }
            }
        }
    }

    fn token(&mut self, place: &Expr) -> Type {
        self.expr(place);
        let Type::Place(token) = &place.ty else { panic!("{place:?}") };
        (**token).clone()
    }

    fn bind(&mut self, local: LocalId, value: &Expr) {
        self.typed(value, &self.program.locals[local].ty);
        self.bound.insert(local);
    }

    fn domain(&mut self, domain: &Domain) {
        for (local, source) in &domain.generators {
            let ty = self.program.locals[*local].ty.clone();
            match source {
                Source::Range(range) => {
                    [&range.low, &range.high].into_iter().for_each(|end| self.typed(end, &Type::Int))
                }
                Source::Variants(id) => assert_eq!(ty, Type::Enum(*id)),
                Source::Elements(list) => self.typed(list, &ty.list()),
                Source::Tokens(place) => assert_eq!(self.token(place), ty),
            }
            self.bound.insert(*local);
        }
        domain.filter.iter().for_each(|filter| self.typed(filter, &Type::Bool));
    }

    fn typed(&mut self, expr: &Expr, ty: &Type) {
        assert_eq!(expr.ty, *ty, "{expr:?}");
        self.expr(expr);
    }

    fn expr(&mut self, expr: &Expr) {
        let (program, ty) = (self.program, &expr.ty);
        assert!(self.is_known(ty), "{expr:?}");
        let is_element = |part: &Expr| Some(&part.ty) == ty.element();
        let sound = match &expr.kind {
            ExprKind::Error => false,
            ExprKind::This => *ty == Type::Instance(self.page),
            ExprKind::Local(local) => self.bound.contains(local) && program.locals[*local].ty == *ty,
            ExprKind::Item(instance, item) => {
                let Type::Instance(page) = instance.ty else { panic!("{expr:?}") };
                let declared = &program.pages[page].items[*item];
                let early = self.exists.as_ref().is_some_and(|exists| {
                    page == self.page && !exists.contains(item) || matches!(declared.kind, ItemKind::Port)
                });
                declared.ty == *ty && !early
            }
            ExprKind::Member(family, _) => family.ty == Type::Family(Box::new(ty.clone())),
            ExprKind::Record(fields) => matches!(ty, Type::Record(id)
                if program.records[*id].fields.iter().map(|(_, ty)| ty).eq(fields.iter().map(|field| &field.ty))),
            ExprKind::Array(parts) => {
                matches!(ty, Type::Array(_, n) if *n == parts.len()) && parts.iter().all(is_element)
            }
            ExprKind::Repeat(value, count) => matches!(ty, Type::List(_)) && is_element(value) && count.ty == Type::Int,
            ExprKind::Index(array, index) => array.ty.element() == Some(ty) && index.ty == Type::Int,
            ExprKind::WithElements(array, changes) => {
                array.ty == *ty && changes.iter().all(|(_, part)| is_element(part))
            }
            ExprKind::Binary(_, left, right) => left.ty == right.ty && left.ty.is_data() && left.ty != Type::Dist,
            ExprKind::Convert(conversion, inner) => match (conversion, &inner.ty, ty) {
                (Conversion::IntToReal, Type::Int, Type::Real)
                | (Conversion::ToInt, Type::Bool | Type::Enum(_), Type::Int)
                | (Conversion::RealToDist, Type::Real, Type::Dist) => true,
                (Conversion::ArrayToList, Type::Array(a, _), Type::List(b))
                | (Conversion::ListToArray, Type::List(a), Type::Array(b, _))
                | (Conversion::FamilyToList, Type::Family(a), Type::List(b)) => a == b,
                _ => false,
            },
            ExprKind::Call(function, instance, arguments) => {
                let function = &program.functions[*function];
                let parameters = function.parameters.iter().map(|local| &program.locals[*local].ty);
                instance.ty == Type::Instance(function.page)
                    && function.body.ty == *ty
                    && parameters.eq(arguments.iter().map(|argument| &argument.ty))
            }
            ExprKind::If(condition, then, otherwise) => {
                condition.ty == Type::Bool && then.ty == *ty && otherwise.ty == *ty
            }
            ExprKind::Match(_, arms) => !arms.is_empty() && arms.iter().all(|(_, value)| value.ty == *ty),
            ExprKind::Choose(arms) => arms.iter().all(|(weight, value)| weight.ty == Type::Real && value.ty == *ty),
            ExprKind::Block(lets, value) => {
                lets.iter().for_each(|(local, value)| self.bind(*local, value));
                return self.typed(value, ty);
            }
            ExprKind::Collect(domain, body) | ExprKind::Fold(_, domain, body) => {
                assert!(matches!(expr.kind, ExprKind::Fold(..)) || is_element(body));
                self.domain(domain);
                return self.expr(body);
            }
            ExprKind::Measure(measure) => return self.measure(&measure.kind),
            _ => true,
        };
        assert!(sound, "{expr:?}");
        expr.each_operand(&mut |operand| self.expr(operand));
    }

    fn measure(&mut self, measure: &MeasureKind) {
        use MeasureKind::*;
        for firings in measure.firings() {
            let Type::Transition(page, item) = *firings.declaration() else { panic!("{firings:?}") };
            let item = &self.program.pages[page].items[item];
            let ItemKind::Transition(transition) = &item.kind else { panic!("{item:?}") };
            self.bound.extend(item.indices.iter().flat_map(|domain| &domain.generators).map(|(local, _)| *local));
            self.bound.extend(arc_locals(transition));
            assert_eq!(firings.value.ty, Type::Real);
        }
        match measure {
            TimeAverage(value, _) | At(value, _) | Integral(value, _) | IntegralUntil(value, _) => {
                assert_eq!(value.ty, Type::Real)
            }
            Summary(_, Series::State(value), _) | OverPaths(_, value) => assert_eq!(value.ty, Type::Real),
            Reach(goal, _) | ReachWhile { goal, .. } => assert_eq!(goal.ty, Type::Bool),
            _ => assert!(!measure.firings().is_empty()),
        }
        measure.arguments().into_iter().for_each(|argument| self.expr(argument));
    }

    fn is_known(&self, ty: &Type) -> bool {
        match ty.innermost() {
            Type::Place(held) | Type::Var(held) => self.is_inline(held),
            Type::Instance(page) | Type::Transition(page, _) => *page < self.program.pages.len(),
            Type::Record(id) => self.program.records[*id].fields.iter().all(|(_, ty)| self.is_known(ty)),
            other => *other != Type::Error,
        }
    }

    fn is_inline(&self, ty: &Type) -> bool {
        match ty {
            Type::Array(element, _) => self.is_inline(element),
            Type::Record(id) => self.program.records[*id].fields.iter().all(|(_, ty)| self.is_inline(ty)),
            _ => matches!(ty, Type::Unit | Type::Bool | Type::Int | Type::Real | Type::Str | Type::Enum(_)),
        }
    }
}

fn arc_locals(transition: &Transition) -> impl Iterator<Item = LocalId> {
    transition.arcs.iter().filter_map(|arc| match arc.tokens {
        ArcTokens::One(local) | ArcTokens::Several(local, _) => Some(local),
        ArcTokens::Count(_) => arc.list,
    })
}
