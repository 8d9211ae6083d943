//! Functions, and the lookup of whatever is called.

use super::arguments::Slot;
use super::names::Named;
use crate::check::builtins::{BUILTINS, BuiltinInfo, builtin};
use crate::check::checker::{Binding, Checker};
use crate::check::codes;
use crate::check::declare::records::Parameter;
use crate::check::index::{DefinitionId, Kind};
use crate::check::purity::{Liveness, Uses};
use crate::check::scope::{EntityId, Meaning, Space};
use crate::check::suggest::{closest, did_you_mean};
use crate::check::typed::{Expr, ExprKind, Function, FunctionId, LocalId, PRIME, PageId, Type};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast;

const MAX_CALLS: u64 = 50_000_000;

pub struct FunctionInfo<'a> {
    pub parameters: Vec<Parameter<'a>>,
    pub uses: Uses,
    pub liveness: Liveness,
    /// The calls that one call of it leads to.
    calls: u64,
}

pub enum Callee<'a> {
    /// With the instance, if it was written as `instance.name`.
    Declared(&'a ast::Name, EntityId, Option<Expr>),
    Builtin(&'a ast::Name, &'static BuiltinInfo),
    /// It has been reported.
    Unknown,
}

impl<'a> Checker<'a> {
    #[inline(never)]
    pub fn call(
        &mut self,
        callee: &'a ast::Expr,
        arguments: &'a [ast::Argument],
        hint: Option<&Type>,
        span: Span,
    ) -> Expr {
        match self.callee(callee, "function") {
            Callee::Builtin(name, builtin) => return self.call_builtin(name, builtin, arguments, hint, span),
            Callee::Declared(name, entity, instance) if self.may_mention(entity, instance.is_some(), name.span) => {
                match self.meaning(entity, name.span) {
                    Meaning::Record(record) => return self.construct(record, name, arguments, span),
                    Meaning::Function(function) => {
                        return self.call_function(function, name, instance, arguments, span);
                    }
                    Meaning::Item(item) => {
                        let page = self.scopes[self.entities[entity].scope].page;
                        return self.call_parameter((page, item), name, instance, arguments, span);
                    }
                    Meaning::Page => self.report(
                        Diagnostic::new(
                            &codes::WRONG_KIND,
                            name.span,
                            format!("`{}` is a page, not a function", name.text),
                        )
                        .hint(format!("declare an instance of it: `instance name = {}(...);`", name.text)),
                    ),
                    _ => {}
                }
            }
            _ => {}
        }
        arguments.iter().for_each(|argument| self.discard_argument(&argument.value));
        Expr::error(span)
    }

    /// `wanted` is "function" or "page".
    #[inline(never)]
    pub fn callee(&mut self, callee: &'a ast::Expr, wanted: &str) -> Callee<'a> {
        let (name, entity, instance) = match &callee.kind {
            ast::ExprKind::Name(name) => match (self.lookup(Space::Called, &name.text), builtin(&name.text)) {
                (Some(entity), _) => (name, Some(entity), None),
                (None, Some(builtin)) => return Callee::Builtin(name, builtin),
                (None, None) => {
                    self.report(self.unknown_callee(name, wanted));
                    return Callee::Unknown;
                }
            },
            ast::ExprKind::Field(base, name) => match self.qualifier(base, name) {
                Some((_, None)) => return Callee::Unknown,
                Some((import, Some(module))) => {
                    let entity = self.declared(module, Space::Called, &name.text);
                    if entity.is_none() {
                        self.not_offered(module, import, name, wanted);
                    }
                    (name, entity, None)
                }
                None => match self.named_value(base, None) {
                    instance @ Expr { ty: Type::Instance(page), .. } => {
                        (name, self.member_of_instance(page, Space::Called, name), Some(instance))
                    }
                    other => {
                        self.no_members(&other, name);
                        return Callee::Unknown;
                    }
                },
            },
            _ => {
                if !matches!(self.named(callee, None), Named::Value(value) if value.failed()) {
                    self.report(Diagnostic::new(&codes::WRONG_KIND, callee.span, format!("this is not a {wanted}")));
                }
                return Callee::Unknown;
            }
        };
        let Some(entity) = entity else { return Callee::Unknown };
        self.index.refer(name.span, self.entities[entity].definition);
        Callee::Declared(name, entity, instance)
    }

    #[cold]
    fn unknown_callee(&self, name: &ast::Name, wanted: &str) -> Diagnostic {
        let text = name.text.as_str();
        if let Some(entity) = self.lookup(Space::Values, text).map(|entity| &self.entities[entity]) {
            let message = format!("`{text}` is {}, not a {wanted}", entity.kind.noun());
            return Diagnostic::new(&codes::WRONG_KIND, name.span, message).also(entity.name.span, "declared here");
        }
        let error = Diagnostic::new(&codes::UNKNOWN_NAME, name.span, format!("unknown {wanted} `{text}`"));
        if let Some(qualified) =
            self.offered_by_import(text, |kind| matches!(kind, Kind::Function | Kind::Record | Kind::Page))
        {
            return did_you_mean(error, name, &qualified);
        }
        let elsewhere = match text {
            "log" => return error.hint("the natural logarithm is `ln`, and the decimal one `log10`"),
            "real" | "float" => {
                return error.hint("an `int` serves as a `real` as it is; `int(x)` turns a bool into one");
            }
            "det" | "deterministic" | "constant" | "fixed" => return error.hint("a plain number is a fixed delay"),
            "rand" | "random" => return error.hint("draw with `sample(uniform(0, 1))` or `random_int(low, high)`"),
            "mod" => return error.hint("the remainder is `a % b`"),
            "expo" | "negexp" => Some("exponential"),
            "length" | "size" => Some("len"),
            "avg" | "average" | "E" => Some("mean"),
            "probability" | "P" | "Pr" => Some("prob"),
            "gauss" | "gaussian" => Some("normal"),
            _ => None,
        };
        let declared = self.enclosing().flat_map(|scope| self.entities_in(scope, Space::Called));
        let builtins = BUILTINS.iter().map(|builtin| builtin.name).filter(|_| wanted != "page");
        let candidates = declared.map(|entity| entity.name.text.as_str()).chain(builtins);
        match elsewhere.or_else(|| self.may_suggest().then(|| closest(text, candidates))?) {
            Some(meant) => did_you_mean(error, name, meant),
            None => error,
        }
    }

    #[inline(never)]
    fn call_function(
        &mut self,
        function: FunctionId,
        name: &ast::Name,
        instance: Option<Expr>,
        arguments: &'a [ast::Argument],
        span: Span,
    ) -> Expr {
        if !self.may_fill(self.functions[function].parameters.len(), span) {
            return Expr::error(span);
        }
        let page = self.program.functions[function].page;
        let instance = instance.unwrap_or_else(|| self.instance_of(page, span));
        let slots: Vec<_> = self.functions[function].parameters.iter().map(Slot::of).collect();
        let given = self.match_arguments(name, "parameter", &slots, arguments, span);
        let values = given.values.into_iter().enumerate().map(|(position, value)| {
            let parameter = &self.functions[function].parameters[position];
            match value {
                Some(value) => self.expect(value, &parameter.ty.clone()),
                None => self.use_fallback(parameter, instance.clone(), span),
            }
        });
        let values = values.collect();
        let ty = self.program.functions[function].body.ty.clone();
        if page == PRIME && self.page() != PRIME && self.functions[function].uses.any(Uses::PRIME_NET) {
            let culprit = self.culprit(&self.program.functions[function].body, Uses::PRIME_NET).span;
            self.report(
                Diagnostic::new(
                    &codes::OUT_OF_REACH,
                    name.span,
                    format!("`{}` reads state outside this page", name.text),
                )
                .also(culprit, "it does so here")
                .hint("a page reaches outside state only through its ports; pass the state to the function"),
            );
            return Expr::new(ExprKind::Error, ty, span);
        }
        Expr::new(ExprKind::Call(function, Box::new(instance), values), ty, span)
    }

    #[inline(never)]
    pub fn function(&mut self, function: &'a ast::Function, definition: DefinitionId, span: Span) -> FunctionId {
        self.require_distinct(function.parameters.iter().map(|parameter| &parameter.name));
        let (mut parameters, mut locals) = (Vec::new(), Vec::new());
        for (position, field) in function.parameters.iter().enumerate() {
            let (parameter, local) = self.function_parameter(field, position, definition, span);
            parameters.push(parameter);
            locals.push(local);
        }
        for (parameter, &local) in parameters.iter().zip(&locals) {
            self.context.bindings.bind(parameter.name, Binding::Local(local));
        }
        let result = function.result.as_ref().map(|ty| self.local_type(ty));
        let mut body = self.annotated(&function.body, result.as_ref());
        if !self.is_first_class(&body) {
            body = Expr::error(body.span);
        }
        self.index.set_type(definition, &body.ty);
        self.add_function(function.name.text.clone(), self.page(), parameters, locals, body)
    }

    #[inline(never)]
    fn function_parameter(
        &mut self,
        field: &'a ast::Field,
        position: usize,
        function: DefinitionId,
        visible: Span,
    ) -> (Parameter<'a>, LocalId) {
        let ty = self.local_type(&field.ty);
        let default = field.default.as_ref().map(|default| {
            let value =
                self.restricted(default, &ty, Uses::NOT_AT_CREATION | Uses::PRIME_NET, "the default of a parameter");
            self.fallback(value, &field.name.text, self.page())
        });
        let definition =
            self.index.define(&field.name, Kind::Argument, field.doc.as_deref(), Some(function), Some(visible));
        let local = self.new_local(&field.name, Kind::Argument, ty.clone(), Uses::parameter(position), visible);
        (Parameter { name: &field.name.text, ty, default_is_written: default.is_some(), default, definition }, local)
    }

    pub fn add_function(
        &mut self,
        name: String,
        page: PageId,
        parameters: Vec<Parameter<'a>>,
        locals: Vec<LocalId>,
        body: Expr,
    ) -> FunctionId {
        let mut calls = self.calls_in(&body);
        if calls > MAX_CALLS {
            let message =
                format!("`{name}` makes more than {MAX_CALLS} calls, with those of the functions that it calls");
            let error = Diagnostic::new(&codes::TOO_LARGE, body.span, message);
            self.report(error.hint("name a result that is used twice with `let`"));
            calls = 0;
        }
        self.functions.push(FunctionInfo { parameters, uses: self.uses(&body), liveness: self.liveness(&body), calls });
        self.program.functions.push(Function { name, page, parameters: locals, body });
        self.functions.len() - 1
    }

    /// In all branches, and once for each loop. Loops are limited as they run, but calls are not.
    fn calls_in(&self, expr: &Expr) -> u64 {
        let mut calls =
            if let ExprKind::Call(function, ..) = expr.kind { 1 + self.functions[function].calls } else { 0 };
        expr.each_operand(&mut |operand| calls += self.calls_in(operand));
        calls
    }
}
