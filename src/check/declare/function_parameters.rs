//! Parameters of a page that have a function type.
//!
//! The page is specialised for each function that it is given, so a call of the parameter is a plain call. The
//! parameter's item holds the instance that the function belongs to or, if a constant was given, that constant.

use super::CheckedItem;
use crate::check::checker::Checker;
use crate::check::codes;
use crate::check::expression::calls::Callee;
use crate::check::expression::convert::fits;
use crate::check::index::Kind;
use crate::check::purity::Uses;
use crate::check::scope::{EntityId, Meaning, Progress, Space, Syntax};
use crate::check::suggest::counted;
use crate::check::typed::{Expr, ExprKind, FunctionId, ItemId, ItemKind, PRIME, PageId, Type};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast::{self, TypeKind};

#[derive(Clone)]
pub struct Signature {
    parameters: Vec<Type>,
    result: Type,
    /// Nothing if the parameter was given a constant.
    function: Option<FunctionId>,
}

/// What an instance gives to a parameter that has a function type.
pub enum FunctionArgument {
    /// With the instance that it belongs to.
    Function(FunctionId, Expr),
    Constant,
    /// It has been reported.
    Broken,
}

impl<'a> Checker<'a> {
    #[inline(never)]
    pub fn function_argument(&mut self, value: &'a ast::Expr) -> FunctionArgument {
        if !self.names_function(value) {
            return FunctionArgument::Constant;
        }
        let Callee::Declared(name, entity, instance) = self.callee(value, "function") else {
            return FunctionArgument::Broken;
        };
        if !self.may_mention(entity, instance.is_some(), name.span) {
            return FunctionArgument::Broken;
        }
        let meaning = self.meaning(entity, name.span);
        let page = self.scopes[self.entities[entity].scope].page;
        let instance = instance.unwrap_or_else(|| self.instance_of(page, value.span));
        let (function, owner) = match meaning {
            Meaning::Function(function) => (function, instance),
            Meaning::Item(item) => match self.pages[page].signatures.get(&item).and_then(|known| known.function) {
                Some(function) => (function, self.owner(function, instance, item)),
                None => return FunctionArgument::Constant,
            },
            _ => return FunctionArgument::Broken,
        };
        let call = Expr::new(ExprKind::Call(function, Box::new(owner.clone()), Vec::new()), Type::Error, value.span);
        match self.require(&call, Uses::NOT_AT_CREATION, "a function that is given to a page") {
            true => FunctionArgument::Function(function, Expr { span: value.span, ..owner }),
            false => FunctionArgument::Broken,
        }
    }

    /// Whether an expression is the name of a function. A constant of the same name goes first.
    fn names_function(&mut self, value: &'a ast::Expr) -> bool {
        let [constant, called] = match &value.kind {
            ast::ExprKind::Name(name) if !self.is_local(&name.text) => {
                [Space::Values, Space::Called].map(|space| self.lookup(space, &name.text))
            }
            ast::ExprKind::Field(base, name) => {
                let scope = match self.qualifier(base, name) {
                    Some((_, module)) => module,
                    None if self.starts_at_instance(base) => match self.named_value(base, None).ty {
                        Type::Instance(page) => Some(self.pages[page].scope),
                        _ => None,
                    },
                    None => None,
                };
                [Space::Values, Space::Called].map(|space| self.declared(scope?, space, &name.text))
            }
            _ => return false,
        };
        let hides = |entity: EntityId| Some(entity) != called && !self.entities[entity].kind.is_net();
        called.is_some_and(|entity| matches!(self.entities[entity].kind, Kind::Function | Kind::Argument))
            && !constant.is_some_and(hides)
    }

    fn starts_at_instance(&self, path: &ast::Expr) -> bool {
        match &path.kind {
            ast::ExprKind::Field(base, _) | ast::ExprKind::Index(base, _) => self.starts_at_instance(base),
            ast::ExprKind::Name(name) => {
                let entity = self.lookup(Space::Values, &name.text).map(|entity| &self.entities[entity]);
                self.is_local(&name.text)
                    || entity.is_some_and(|it| it.kind == Kind::Instance && it.progress != Progress::Checking)
            }
            _ => false,
        }
    }

    /// The instance that holds the constants of the function which `instance` was given for `item`.
    fn owner(&self, function: FunctionId, instance: Expr, item: ItemId) -> Expr {
        let (page, span) = (self.program.functions[function].page, instance.span);
        let kind = if page == PRIME { ExprKind::Prime } else { ExprKind::Item(Box::new(instance), item) };
        Expr::new(kind, Type::Instance(page), span)
    }

    /// The parameter inside its page.
    #[inline(never)]
    pub fn function_parameter_of_page(
        &mut self,
        entity: EntityId,
        field: &'a ast::Field,
        parameters: &'a [ast::Type],
        result: &'a ast::Type,
    ) -> CheckedItem {
        let parameters: Vec<_> =
            parameters.iter().map(|ty| self.data_type(ty, "an argument of this function")).collect();
        let result = self.data_type(result, "the result of this function");
        let default = field.default.as_ref();
        let default =
            default.map(|value| self.restricted(value, &result, Uses::NOT_AT_CREATION, "the default of an argument"));
        let (page, item) = (self.page(), self.entities[entity].item.unwrap_or_default());
        let given = self.pages[page].key.functions.iter().find(|(position, _)| *position == item);
        let mut signature = Signature { parameters, result, function: given.map(|&(_, function)| function) };
        let checked = match signature.function {
            None => CheckedItem::single(signature.result.clone(), ItemKind::Argument { default }),
            Some(function) if self.has_signature(function, &signature, field, item) => {
                let owner = Type::Instance(self.program.functions[function].page);
                CheckedItem::single(owner, ItemKind::Argument { default: None })
            }
            Some(_) => {
                signature.function = None;
                CheckedItem::single(Type::Error, ItemKind::Argument { default: None })
            }
        };
        self.pages[page].signatures.insert(item, signature);
        checked
    }

    /// Reports a function that cannot be called as the parameter's type says.
    fn has_signature(&mut self, function: FunctionId, wanted: &Signature, field: &ast::Field, item: ItemId) -> bool {
        let (parameters, declared) = (&self.functions[function].parameters, &self.program.functions[function]);
        let takes = wanted.parameters.len() <= parameters.len()
            && parameters.iter().enumerate().all(|(position, parameter)| match wanted.parameters.get(position) {
                Some(ty) => fits(ty, &parameter.ty),
                None => parameter.default.is_some(),
            });
        if takes && fits(&declared.body.ty, &wanted.result) {
            return true;
        }
        let text = |parameters: Vec<&Type>, result: &Type| {
            let parameters: Vec<_> = parameters.into_iter().map(|ty| self.type_text(ty)).collect();
            format!("fn({}) -> {}", parameters.join(", "), self.type_text(result))
        };
        let message = format!(
            "`{}` needs a `{}`, but `{}` is a `{}`",
            field.name.text,
            text(wanted.parameters.iter().collect(), &wanted.result),
            declared.name,
            text(parameters.iter().map(|parameter| &parameter.ty).collect(), &declared.body.ty)
        );
        let given = self.pages[self.page()].site.as_ref().and_then(|site| site.arguments[item].as_ref());
        let error = Diagnostic::new(&codes::MISMATCH, given.map_or(field.span, |given| given.span), message);
        self.report(error.also(field.span, "declared here"));
        false
    }

    /// `service(customer)`, where `service` is the parameter `item` of `instance`.
    #[inline(never)]
    pub fn call_parameter(
        &mut self,
        (page, item): (PageId, ItemId),
        name: &ast::Name,
        instance: Option<Expr>,
        arguments: &'a [ast::Argument],
        span: Span,
    ) -> Expr {
        let Signature { parameters, result, function } = self.pages[page].signatures[&item].clone();
        if arguments.len() != parameters.len() || arguments.iter().any(|argument| argument.name.is_some()) {
            arguments.iter().for_each(|argument| self.discard_argument(&argument.value));
            let expected = counted(parameters.len(), "argument", "arguments");
            let message = format!("`{}` takes {expected}, by position", name.text);
            return self.fail(Diagnostic::new(&codes::ARGUMENTS, span, message));
        }
        let given: Vec<_> =
            arguments.iter().zip(&parameters).map(|(given, ty)| self.expect(&given.value, ty)).collect();
        let instance = instance.unwrap_or_else(|| self.instance_of(page, span));
        let Some(function) = function else {
            let ty = self.program.pages[page].items[item].ty.clone();
            return Expr::new(ExprKind::Item(Box::new(instance), item), ty, span);
        };
        let (owner, mut given) = (self.owner(function, instance, item), given.into_iter());
        let values = self.functions[function].parameters.clone().into_iter().map(|parameter| match given.next() {
            Some(value) => self.coerce(value, &parameter.ty),
            None => self.use_fallback(&parameter, owner.clone(), span),
        });
        let values = values.collect();
        let ty = self.program.functions[function].body.ty.clone();
        self.coerce(Expr::new(ExprKind::Call(function, Box::new(owner), values), ty, span), &result)
    }

    /// Reports a parameter that is used as a value although it was given a function.
    pub fn is_uncalled_function(&mut self, entity: EntityId, item: ItemId, span: Span) -> bool {
        let Syntax::Parameter(field @ ast::Field { ty: ast::Type { kind: TypeKind::Function(..), .. }, .. }) =
            self.entities[entity].syntax
        else {
            return false;
        };
        let page = self.scopes[self.entities[entity].scope].page;
        let uncalled = self.pages[page].signatures[&item].function.is_some();
        if uncalled {
            let name = &field.name.text;
            let error = Diagnostic::new(&codes::WRONG_KIND, span, format!("`{name}` is a function, not a value"));
            self.report(error.also(field.span, "declared here").hint(format!("call it, as in `{name}(...)`")));
        }
        uncalled
    }
}
