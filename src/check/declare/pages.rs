//! Instances, and the specialisation of pages for their types.

use std::mem;

use rustc_hash::{FxHashMap, FxHashSet};

use super::CheckedItem;
use super::function_parameters::Signature;
use super::ports::{Connection, is_port};
use crate::check::behaviour::ArcNames;
use crate::check::checker::Checker;
use crate::check::codes;
use crate::check::constant::Purpose;
use crate::check::constant::lengths::Fixed;
use crate::check::expression::arguments::Slot;
use crate::check::expression::calls::Callee;
use crate::check::index::{DefinitionId, Kind};
use crate::check::purity::Uses;
use crate::check::scope::{Entity, EntityId, Meaning, ScopeId, Syntax};
use crate::check::typed::{Domain, Expr, FunctionId, Instance, ItemId, ItemKind, Page, PageId, Type};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast::{self, DeclarationKind, TypeKind};

/// How often one page may be specialised, and how much text may be checked again for all of them together.
const MAX_SPECIALISATIONS: usize = 1_000;
const MAX_REPEATED_BYTES: usize = 8 << 20;
const MAX_PAGE_NESTING: usize = 1_000;

#[derive(Default)]
pub struct PageInfo<'a> {
    pub scope: ScopeId,
    /// Nothing for the prime page.
    pub definition: Option<DefinitionId>,
    pub key: Key,
    /// The instance for which the page is being checked, while it is.
    pub site: Option<Site<'a>>,
    pub fixed: Vec<Fixed>,
    /// The declaration of each item.
    pub entities: Vec<EntityId>,
    /// The constants that hold distributions, none of which is a plain exponential.
    pub never_exponential: FxHashSet<ItemId>,
    /// Of the parameters that have a function type.
    pub signatures: FxHashMap<ItemId, Signature>,
    pub connections: Vec<Connection<'a>>,
    pub arc_names: FxHashMap<ItemId, ArcNames<'a>>,
}

/// With the arguments that turn out to be fixed, this tells the specialisations of a page apart.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Key {
    pub template: EntityId,
    pub types: Vec<Type>,
    /// The types given for ports that leave a length open, by the position of the port.
    pub shapes: Vec<(ItemId, Type)>,
    /// The functions given, by the position of the parameter.
    pub functions: Vec<(ItemId, FunctionId)>,
}

pub struct Site<'a> {
    pub name: &'a ast::Name,
    /// Where the instance is declared.
    pub page: PageId,
    pub indices: Option<Domain>,
    /// The constants that it gives, one for each parameter of the page.
    pub arguments: Vec<Option<Expr>>,
}

#[derive(Default)]
pub struct Specialisations {
    pages: FxHashMap<Key, Vec<PageId>>,
    counts: FxHashMap<EntityId, usize>,
    own_types: FxHashMap<EntityId, FxHashSet<String>>,
    repeated_bytes: usize,
    /// The pages whose bodies are being checked, outermost first.
    open: Vec<EntityId>,
}

impl<'a> Checker<'a> {
    #[inline(never)]
    pub fn instance(&mut self, entity: EntityId, instance: &'a ast::Instance, span: Span) -> CheckedItem {
        let broken = || CheckedItem::single(Type::Error, ItemKind::Const(Expr::error(span)));
        let indices = instance.indices.as_ref().map(|indices| self.indices(indices, span, Uses::NOT_AT_CREATION));
        let (callee, arguments) = match &instance.value.kind {
            ast::ExprKind::Call(callee, arguments) => (&**callee, Some(arguments.as_slice())),
            ast::ExprKind::Error => return broken(),
            _ => (&instance.value, None),
        };
        let Some((name, template, declared)) = self.template(callee, arguments.is_some()) else {
            self.defer_discards(arguments.unwrap_or_default());
            return broken();
        };
        let owner = self.entities[template].definition;
        let slots: Vec<_> = (declared.parameters.iter())
            .map(|field| Slot {
                name: &field.name.text,
                required: field.default.is_none(),
                must_be_named: false,
                definition: Some(self.define_page_parameter(field, owner, template)),
            })
            .collect();
        let given = self.match_arguments(name, "parameter", &slots, arguments.unwrap_or_default(), instance.value.span);
        let (key, arguments) = self.infer(template, declared, &given, name);

        let site = Site { name: &instance.name, page: self.page(), indices, arguments };
        let Some((page, Site { indices, arguments, .. })) = self.specialised(key, site, name) else { return broken() };
        let mut constants = Vec::new();
        for (position, value) in arguments.into_iter().enumerate() {
            let ty = self.program.pages[page].items[position].ty.clone();
            constants.extend(value.map(|value| (position, self.coerce(value, &ty))));
        }
        let ports = given.values.iter().enumerate().filter(|(position, _)| is_port(&declared.parameters[*position].ty));
        let ports = ports.filter_map(|(position, value)| Some((Some(position), (*value)?))).collect();
        self.defer(self.entities[entity].item, ports);
        let kind = ItemKind::Instance(Instance { page, arguments: constants });
        CheckedItem { ty: Type::Instance(page), indices, kind }
    }

    fn template(&mut self, callee: &'a ast::Expr, called: bool) -> Option<(&'a ast::Name, EntityId, &'a ast::Page)> {
        let (name, found) = match self.callee(callee, "page") {
            Callee::Unknown => return None,
            Callee::Declared(_, entity, _) if self.is_broken(entity) => return None,
            Callee::Declared(name, entity, _) => match self.declared_page(entity) {
                Some((page, _)) if called => return Some((name, entity, page)),
                Some(_) => {
                    let message = format!("an instance of `{}` needs brackets for its arguments", name.text);
                    let error = Diagnostic::new(&codes::ARGUMENTS, name.span, message);
                    self.report(error.hint(format!("write `{}(...)`", name.text)).fix(name.span.after(), "()"));
                    return None;
                }
                None => (name, self.entities[entity].kind.noun()),
            },
            Callee::Builtin(name, _) => (name, "a built-in"),
        };
        self.report(Diagnostic::new(&codes::WRONG_KIND, name.span, format!("`{}` is {found}, not a page", name.text)));
        None
    }

    fn declared_page(&self, entity: EntityId) -> Option<(&'a ast::Page, Span)> {
        match self.entities[entity].syntax {
            Syntax::Declaration(ast::Declaration { kind: DeclarationKind::Page(page), span, .. }) => {
                Some((page, *span))
            }
            _ => None,
        }
    }

    fn define_page_parameter(&mut self, field: &ast::Field, page: DefinitionId, template: EntityId) -> DefinitionId {
        let kind = if is_port(&field.ty) { Kind::Port } else { Kind::Argument };
        let visible = self.declared_page(template).map(|(_, span)| span);
        self.index.define(&field.name, kind, field.doc.as_deref(), Some(page), visible)
    }

    /// The specialisation that serves an instance, made now if there is none.
    fn specialised(&mut self, key: Key, site: Site<'a>, name: &ast::Name) -> Option<(PageId, Site<'a>)> {
        let open = &self.specialisations.open;
        if let Some(start) = open.iter().position(|&template| template == key.template) {
            let names = open[start..].iter().chain([&key.template]).map(|&page| self.entities[page].name.text.as_str());
            let error = Diagnostic::new(&codes::CYCLE, name.span, format!("page `{}` contains itself", name.text));
            self.report(error.label(names.collect::<Vec<_>>().join(" -> ")).hint("pages nest but do not recurse"));
            return None;
        }
        let mut given = Vec::new();
        let candidates = self.specialisations.pages.get(&key).cloned().unwrap_or_default();
        if let Some(page) = candidates.into_iter().find(|&page| self.serves(page, &site, &mut given)) {
            return Some((page, site));
        }

        let Specialisations { counts, repeated_bytes, open, .. } = &self.specialisations;
        let earlier = counts.get(&key.template).copied().unwrap_or(0);
        let size = self.declared_page(key.template).map_or(0, |(_, span)| span.range().len());
        let message = if open.len() >= MAX_PAGE_NESTING {
            format!("pages can be nested at most {MAX_PAGE_NESTING} deep")
        } else if earlier >= MAX_SPECIALISATIONS || earlier > 0 && repeated_bytes + size > MAX_REPEATED_BYTES {
            format!("`{}` is used with too many different types and array lengths", name.text)
        } else {
            self.specialisations.repeated_bytes += if earlier > 0 { size } else { 0 };
            let page = self.specialise(key.clone(), Some(site));
            self.specialisations.pages.entry(key).or_default().push(page);
            return Some((page, self.pages[page].site.take()?));
        };
        self.report(Diagnostic::new(&codes::TOO_LARGE, name.span, message));
        None
    }

    /// Whether an instance agrees with a specialisation on the fixed arguments. `given` remembers the instance's.
    fn serves(&mut self, page: PageId, site: &Site, given: &mut Vec<Fixed>) -> bool {
        let fixed = mem::take(&mut self.pages[page].fixed);
        let agrees = self.evaluate(Purpose::Type, site.page, |evaluator| {
            for Fixed { argument, aspect, value } in &fixed {
                let known = given.iter().position(|given| (given.argument, given.aspect) == (*argument, *aspect));
                if known.is_none() {
                    let value = evaluator.given(site, *argument, *aspect)?;
                    given.push(Fixed { argument: *argument, aspect: *aspect, value });
                }
                let same = match (value, &given[known.unwrap_or(given.len() - 1)].value) {
                    (Some(value), Some(given)) => evaluator.equal(value, given)?,
                    (value, given) => value.is_none() && given.is_none(),
                };
                if !same {
                    return Ok(false);
                }
            }
            Ok(true)
        });
        self.pages[page].fixed = fixed;
        agrees.unwrap_or(false)
    }

    /// Checks a page with nothing known of its type parameters and arguments, unless an instance has had it checked.
    pub fn check_page_without_instance(&mut self, template: EntityId) {
        let Some((page, span)) = self.declared_page(template) else { return };
        let nested = self.entities[template].scope >= self.modules.len();
        if self.specialisations.counts.contains_key(&template) || nested && !self.specialisations.spend(span) {
            return;
        }
        self.specialise(Key { template, types: vec![Type::Error; page.type_parameters.len()], ..Key::default() }, None);
    }

    fn specialise(&mut self, key: Key, site: Option<Site<'a>>) -> PageId {
        let (page, template) = (self.program.pages.len(), key.template);
        let Entity { name, scope: parent, definition, .. } = self.entities[template];
        let scope = self.open_scope(Some(parent), self.scopes[parent].module, page);
        self.program.pages.push(Page { name: name.text.clone(), ..Page::default() });
        self.pages.push(PageInfo { scope, definition: Some(definition), key, site, ..PageInfo::default() });
        let Some((declared, span)) = self.declared_page(template) else { return page };

        *self.specialisations.counts.entry(template).or_default() += 1;
        self.specialisations.open.push(template);
        self.in_scope(scope, |checker| {
            for (position, name) in declared.type_parameters.iter().enumerate() {
                let parameter = checker.index.define(name, Kind::TypeParameter, None, Some(definition), Some(span));
                checker.declare_given(scope, name, Kind::TypeParameter, parameter, Meaning::TypeParameter(position));
            }
            for field in &declared.parameters {
                let parameter = checker.define_page_parameter(field, definition, template);
                let kind = if is_port(&field.ty) { Kind::Port } else { Kind::Argument };
                let entity = checker.declare(scope, &field.name, kind, Syntax::Parameter(field), parameter);
                checker.allot_item(entity);
                if matches!(field.ty.kind, TypeKind::Function(..)) {
                    checker.make_callable(entity);
                }
            }
            checker.declare_all(scope, &declared.declarations, Some(definition), span);
            checker.check_scope(scope);
        });
        self.specialisations.open.pop();
        page
    }

    pub fn page_parameter(&mut self, entity: EntityId, field: &'a ast::Field) -> CheckedItem {
        if is_port(&field.ty) {
            return CheckedItem::single(self.port_type(entity, field), ItemKind::Port);
        }
        if let TypeKind::Function(parameters, result) = &field.ty.kind {
            return self.function_parameter_of_page(entity, field, parameters, result);
        }
        let ty = self.data_type(&field.ty, "an argument");
        let default = field.default.as_ref();
        let default =
            default.map(|value| self.restricted(value, &ty, Uses::NOT_AT_CREATION, "the default of an argument"));
        CheckedItem::single(ty, ItemKind::Argument { default })
    }
}

impl Specialisations {
    /// Whether a page declares a type of its own under a name.
    pub fn declares_type(&mut self, template: EntityId, page: &ast::Page, name: &str) -> bool {
        let own = self.own_types.entry(template).or_insert_with(|| {
            let is_type = |declaration: &&ast::Declaration| {
                matches!(declaration.kind, DeclarationKind::Enum(_) | DeclarationKind::Record(_))
            };
            page.declarations
                .iter()
                .filter(is_type)
                .filter_map(|declaration| Some(declaration.name()?.text.clone()))
                .collect()
        });
        own.contains(name)
    }

    /// Takes the text of a page from the budget for checking again, if there is enough left.
    fn spend(&mut self, page: Span) -> bool {
        self.repeated_bytes += page.range().len();
        self.repeated_bytes <= MAX_REPEATED_BYTES
    }
}
