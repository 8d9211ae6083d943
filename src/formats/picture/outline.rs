//! Finds the declarations that the place of an arc may stand for. Indices are ignored, so an array is one thing.

use super::caption::Captions;
use crate::ir::{
    Domain, Expr, ExprKind, Item, ItemId, ItemKind, LocalId, PRIME, PageId, Program, Source, Type, each_child,
};
use rustc_hash::FxHashMap;

/// The instances that lead from the prime page to an item, and the item.
pub type Path = Vec<ItemId>;

#[derive(Clone, PartialEq)]
pub struct Target {
    pub path: Path,
    /// The index that the source gives, such as `[i + 1]`.
    pub index: String,
}

pub struct Resolver<'a> {
    pub captions: Captions<'a>,
    /// The instance whose ports are not followed.
    pub root: Path,
    locals: FxHashMap<LocalId, Vec<Target>>,
}

pub fn page_at(program: &Program, instance: &[ItemId]) -> PageId {
    instance.iter().fold(PRIME, |page, &item| match &program.pages[page].items[item].kind {
        ItemKind::Instance(instance) => instance.page,
        _ => unreachable!("a path leads through instances"),
    })
}

pub fn item_at<'p>(program: &'p Program, path: &[ItemId]) -> &'p Item {
    let (item, instance) = path.split_last().expect("an item's path ends in it");
    &program.pages[page_at(program, instance)].items[*item]
}

pub fn is_reference(ty: &Type) -> bool {
    match ty {
        Type::Place(_) | Type::Instance(_) => true,
        Type::Array(inner, _) | Type::List(inner) | Type::Family(inner) => is_reference(inner),
        _ => false,
    }
}

impl<'a> Resolver<'a> {
    pub fn new(captions: Captions<'a>, root: Path) -> Self {
        Resolver { captions, root, locals: FxHashMap::default() }
    }

    pub fn bind(&mut self, local: LocalId, value: &Expr, this: &[ItemId]) {
        let targets = self.resolve(value, this);
        self.locals.insert(local, targets);
    }

    pub fn enter<'d>(&mut self, domains: impl IntoIterator<Item = &'d Domain>, this: &[ItemId]) {
        for (local, source) in domains.into_iter().flat_map(|domain| &domain.generators) {
            if let Source::Elements(elements) = source {
                self.bind(*local, elements, this);
            }
        }
    }

    pub fn resolve(&mut self, expr: &Expr, this: &[ItemId]) -> Vec<Target> {
        let mut found = Vec::new();
        match &expr.kind {
            _ if !is_reference(&expr.ty) => {}
            ExprKind::This => found.push(Target { path: this.to_vec(), index: String::new() }),
            ExprKind::Prime => found.push(Target { path: Path::new(), index: String::new() }),
            ExprKind::Local(local) => found.extend(self.locals.get(local).into_iter().flatten().cloned()),
            ExprKind::Item(instance, item) => {
                self.resolve(instance, this).into_iter().for_each(|owner| found.extend(self.item(owner, *item)));
            }
            ExprKind::Member(family, indices) => found = self.indexed(family, indices, this),
            ExprKind::Index(list, index) => found = self.indexed(list, std::slice::from_ref(index), this),
            ExprKind::Call(function, instance, arguments) => {
                let function = &self.captions.program.functions[*function];
                function.parameters.iter().zip(arguments).for_each(|(&local, value)| self.bind(local, value, this));
                for owner in self.resolve(instance, this) {
                    found.extend(self.resolve(&function.body, &owner.path));
                }
            }
            ExprKind::Block(lets, result) => {
                lets.iter().for_each(|(local, value)| self.bind(*local, value, this));
                found = self.resolve(result, this);
            }
            kind => {
                if let ExprKind::Collect(domain, _) = kind {
                    self.enter([&**domain], this);
                }
                let mut parts = Vec::new();
                each_child(expr, &mut |part| parts.push(part));
                let sources = if let ExprKind::Collect(..) = kind { parts.len() - 1 } else { 0 };
                parts[sources..].iter().for_each(|part| found.extend(self.resolve(part, this)));
            }
        }
        found.sort_by(|a, b| a.path.cmp(&b.path));
        found.dedup_by(|a, b| a.path == b.path);
        found
    }

    fn indexed(&mut self, whole: &Expr, indices: &[Expr], this: &[ItemId]) -> Vec<Target> {
        let texts: Vec<String> = indices.iter().map(|index| self.captions.quote(index.span)).collect();
        let (targets, index) = (self.resolve(whole, this), format!("[{}]", texts.join(", ")));
        // A position in a list of single places tells nothing that the arc does not.
        let in_array =
            |path: &Path| (1..=path.len()).any(|len| item_at(self.captions.program, &path[..len]).indices.is_some());
        let is_told = |target: &Target| {
            in_array(&target.path) || matches!(item_at(self.captions.program, &target.path).kind, ItemKind::Port)
        };
        targets
            .into_iter()
            .map(|target| if is_told(&target) { Target { index: index.clone(), ..target } } else { target })
            .collect()
    }

    fn item(&mut self, owner: Target, item: ItemId) -> Vec<Target> {
        let (program, path) = (self.captions.program, [&owner.path[..], &[item]].concat());
        match &item_at(program, &path).kind {
            ItemKind::Const(value) => self.resolve(value, &owner.path),
            ItemKind::Port if owner.path != self.root => {
                let (declared, caller) = (item_at(program, &owner.path), &owner.path[..owner.path.len() - 1]);
                let ItemKind::Instance(instance) = &declared.kind else { return Vec::new() };
                self.enter(&declared.indices, caller);
                let given = instance.arguments.iter().filter(|(port, _)| *port == item);
                given.flat_map(|(_, argument)| self.resolve(argument, caller)).collect()
            }
            _ => vec![Target { path, index: owner.index }],
        }
    }
}
