//! A system's expressions as terms. A definition is translated when it is first used.

use super::{DEADLOCK, Definition, Expr, INITIAL, Meaning, System};
use crate::formats::import::draft::{Draft, Parameter, setting};
use crate::formats::import::term::{Term, Type, list};
use crate::formats::import::unused::words;
use crate::formats::import::{Refusal, Result};
use crate::syntax::continues_name;
use rustc_hash::{FxHashMap, FxHashSet};

/// Of expressions and the definitions that they use, together.
const MAX_DEPTH: usize = 5_000;
/// A function of one of these names would hide a built-in that the translation calls.
const BUILT_INS: &str =
    "abs min max floor ceil round sqrt exp ln sin cos pow mean prob total reach time_until throughput";

pub struct Scope<'a, 'd> {
    pub draft: &'a mut Draft<'d>,
    pub system: &'a System,
    definitions: FxHashMap<&'a str, (&'a Definition, String)>,
    /// What stands for each definition; `None` while it is being translated.
    references: FxHashMap<&'a str, Option<Term>>,
    /// Names and texts, each after those that it uses.
    pub declarations: Vec<(String, String)>,
    /// The parameters of the function at hand.
    locals: Vec<(&'a str, Term)>,
    /// During a step, the values that it gives to transient variables.
    pub step: Option<Vec<(&'a str, Term)>>,
    pub may_measure: bool,
    depth: usize,
    pub property_names: Vec<String>,
    pub moves: Vec<Move<'a>>,
    /// The names of what has been declared once for all, by a text that tells it apart.
    pub helpers: FxHashMap<String, String>,
}

impl<'a, 'd> Scope<'a, 'd> {
    pub fn new(draft: &'a mut Draft<'d>, system: &'a System) -> Result<Self> {
        // Users type the names of constants and properties, so these have the first choice.
        let (constants, others): (Vec<_>, Vec<_>) =
            system.definitions.iter().partition(|definition| matches!(definition.meaning, Meaning::Constant(..)));
        let mut names: Vec<_> = constants.iter().map(|constant| draft.names.fresh(&constant.name)).collect();
        let property_names = system.properties.iter().map(|property| draft.names.fresh(&property.name)).collect();
        names.extend(others.iter().map(|other| {
            let is_called = !matches!(other.meaning, Meaning::Variable { .. });
            let hides =
                is_called && BUILT_INS.split(' ').any(|name| name == other.name.trim_matches(|c| !continues_name(c)));
            draft.names.fresh(&format!("{}{}", other.name, if hides { "_" } else { "" }))
        }));
        let mut definitions = FxHashMap::default();
        for (definition, name) in constants.into_iter().chain(others).zip(names) {
            if definitions.insert(definition.key.as_str(), (definition, name)).is_some() {
                return Err(Refusal::At(definition.at, format!("`{}` is defined twice", definition.name)));
            }
        }
        Ok(Scope {
            draft,
            system,
            definitions,
            references: Default::default(),
            declarations: Vec::new(),
            locals: Vec::new(),
            step: None,
            may_measure: false,
            depth: 0,
            property_names,
            moves: Vec::new(),
            helpers: Default::default(),
        })
    }

    pub fn meaning(&self, key: &str) -> Result<&'a Meaning> {
        self.definition(key).map(|(definition, _)| &definition.meaning)
    }

    fn definition(&self, key: &str) -> Result<(&'a Definition, String)> {
        self.definitions.get(key).cloned().ok_or_else(|| format!("`{key}` is not defined").into())
    }

    pub fn typed(&mut self, expr: &Expr, ty: &Type) -> Result<Term> {
        fit(self.term(expr)?, ty)
    }

    pub fn constant(&mut self, expr: &Expr, ty: &Type) -> Result<Term> {
        let term = self.typed(expr, ty)?;
        if term.varies {
            Err(format!("`{term}` depends on the state, where a constant is needed").into())
        } else {
            Ok(term)
        }
    }

    pub fn term(&mut self, expr: &Expr) -> Result<Term> {
        if self.depth == MAX_DEPTH {
            return Err(format!("expressions and the definitions that they use nest more than {MAX_DEPTH} deep").into());
        }
        self.depth += 1;
        let term = match expr {
            Expr::Literal(term) => Ok(term.clone()),
            Expr::Name(key) => self.call(key, &[]),
            Expr::Call(key, arguments) => self.call(key, arguments),
            Expr::Apply(operator, operands) => {
                let operands: Result<_> = operands.iter().map(|operand| self.term(operand)).collect();
                operands.and_then(|operands| self.apply(operator, operands))
            }
            Expr::Query(query) => self.measure(query),
        };
        self.depth -= 1;
        term
    }

    pub fn call(&mut self, key: &str, arguments: &[Expr]) -> Result<Term> {
        let mut known = self.locals.iter().chain(self.step.iter().flatten());
        if let Some((_, value)) = known.find(|(name, _)| *name == key && arguments.is_empty()) {
            return Ok(value.clone());
        }
        if !self.definitions.contains_key(key) && [DEADLOCK, INITIAL].contains(&key) {
            return if key == DEADLOCK { Ok(self.deadlock()) } else { self.initial() };
        }
        let (definition, name) = self.definition(key)?;
        let parameters = match &definition.meaning {
            Meaning::Transient { default, .. } if self.step.is_some() => {
                let step = self.step.take();
                let value = self.term(default);
                self.step = step;
                return value;
            }
            Meaning::Function { parameters, .. } => &parameters[..],
            _ => &[],
        };
        if parameters.len() != arguments.len() {
            return Err(format!("`{name}` takes {} arguments, not {}", parameters.len(), arguments.len()).into());
        }
        let reference = self.reference(definition, &name)?;
        if arguments.is_empty() {
            return Ok(reference);
        }
        let arguments = arguments.iter().zip(parameters).map(|(argument, (_, ty))| self.typed(argument, ty));
        let arguments = arguments.collect::<Result<Vec<_>>>()?;
        let text = format!("{name}({})", list(&arguments));
        Ok(Term::made_of(text, reference.ty.clone(), arguments.iter().chain([&reference])))
    }

    fn reference(&mut self, definition: &'a Definition, name: &str) -> Result<Term> {
        if let Some(known) = self.references.get(definition.key.as_str()) {
            return known.clone().ok_or_else(|| format!("`{}` is defined in terms of itself", definition.name).into());
        }
        self.references.insert(&definition.key, None);
        let outer = (std::mem::take(&mut self.locals), self.step.take(), std::mem::take(&mut self.may_measure));
        let reference = self.define(&definition.meaning, name).map_err(|refusal| refusal.at(definition.at));
        (self.locals, self.step, self.may_measure) = outer;
        match &reference {
            Ok(term) => self.references.insert(&definition.key, Some(term.clone())),
            Err(_) => self.references.remove(definition.key.as_str()),
        };
        reference
    }

    fn define(&mut self, meaning: &'a Meaning, name: &str) -> Result<Term> {
        match meaning {
            Meaning::Constant(ty, value) => self.define_constant(name, ty, value.as_ref()),
            Meaning::Variable { ty, initial, .. } => {
                let (initial, range) = (self.constant(initial, ty)?, self.range(meaning)?);
                let least = range[0].as_ref().and_then(Term::fixed).unwrap_or(f64::NEG_INFINITY);
                self.keep_in_range(&Term::atom(name, ty.clone()), &range, &initial, &[]);
                let text = format!("var {name}: {} = {initial};", self.draft.type_name(ty));
                self.declarations.push((name.to_string(), text));
                let mut variable = Term::atom(name, ty.clone());
                (variable.varies, variable.least) = (true, least);
                Ok(variable)
            }
            Meaning::Transient { in_state, .. } => {
                let body = self.term(in_state)?;
                Ok(self.function(name, "", &body))
            }
            Meaning::Function { parameters, body } => {
                let mut head = Vec::new();
                for (key, ty) in parameters {
                    let local = self.draft.names.fresh(key.rsplit("__").next().unwrap_or(key));
                    head.push((local.clone(), self.draft.type_name(ty)));
                    self.locals.push((key, Term::atom(local, ty.clone())));
                }
                let body = self.term(body)?;
                let text = body.to_string();
                let used: FxHashSet<_> = words(&text).collect();
                let mark = |local: &str| if used.contains(local) { "" } else { "_" };
                let head: Vec<_> = head.iter().map(|(local, ty)| format!("{}{local}: {ty}", mark(local))).collect();
                Ok(self.function(name, &list(&head), &body))
            }
        }
    }

    /// Declares a function, and gives a call of it without arguments.
    pub fn function(&mut self, name: &str, parameters: &str, body: &Term) -> Term {
        let text = format!("fn {name}({parameters}) -> {} {{ {body} }}", self.draft.type_name(&body.ty));
        self.declarations.push((name.to_string(), text));
        Term::made_of(format!("{name}()"), body.ty.clone(), [body])
    }

    /// One that uses no other becomes a parameter.
    fn define_constant(&mut self, name: &str, ty: &Type, value: Option<&Expr>) -> Result<Term> {
        let asked = self.draft.options.params.iter().rev().find(|(asked, _)| asked == name);
        let value = match (asked, value) {
            (Some((_, text)), _) => setting(name, text, Some(ty))?,
            (None, Some(value)) => self.constant(value, ty)?,
            (None, None) => {
                return Err(Refusal::Usage(format!(
                    "the constant `{name}` has no value; give it with --set {name}=VALUE"
                )));
            }
        };
        let mut reference = Term::atom(name, ty.clone());
        reference.least = value.least.min(0.0);
        match value.fixed() {
            Some(number) => {
                let value = if value.ty == *ty { value } else { Term::real(number) };
                self.draft.parameters.push(Parameter { name: name.to_string(), doc: String::new(), value });
            }
            None => {
                let text = format!("const {name}: {} = {value};", self.draft.type_name(ty));
                self.declarations.push((name.to_string(), text));
            }
        }
        Ok(reference)
    }

    fn initial(&mut self) -> Result<Term> {
        let mut all = Term::bool(true);
        for Definition { key, meaning, .. } in &self.system.definitions {
            if let Meaning::Variable { initial, .. } = meaning {
                all = all.and(self.call(key, &[])?.compare("==", self.term(initial)?));
            }
        }
        Ok(all)
    }

    fn apply(&mut self, operator: &str, operands: Vec<Term>) -> Result<Term> {
        let all = |ty: Type| operands.iter().map(|term| fit(term.clone(), &ty)).collect::<Result<Vec<_>>>();
        let alike = |a: &Term, b: &Term| (a.ty == Type::Bool) == (b.ty == Type::Bool);
        let conditions = || all(Type::Bool).map(Vec::into_iter);
        match (operator, &operands[..]) {
            ("&&", _) => Ok(conditions()?.fold(Term::bool(true), Term::and)),
            ("||", _) => Ok(conditions()?.fold(Term::bool(false), Term::or)),
            ("!", [a]) => Ok(fit(a.clone(), &Type::Bool)?.not()),
            ("=>", [a, b]) => all(Type::Bool).map(|_| a.clone().not().or(b.clone())),
            ("==" | "!=", [a, b]) if alike(a, b) => Ok(a.clone().compare(operator, b.clone())),
            ("if", [condition, a, b]) if alike(a, b) => {
                Ok(fit(condition.clone(), &Type::Bool)?.branch(a.clone(), b.clone()))
            }
            _ => self.calculate(operator, &all(Type::Real)?),
        }
    }

    fn calculate(&mut self, operator: &str, operands: &[Term]) -> Result<Term> {
        let common = if operands.iter().all(|term| term.ty == Type::Int) { Type::Int } else { Type::Real };
        let real = |name: &str, operand: &Term| Term::call(name, Type::Real, std::slice::from_ref(operand));
        let whole = |name: &str, operand: Term| Term::call(name, Type::Int, &[operand]);
        let sign = |a: &Term, operator: &str| a.clone().compare(operator, Term::int(0));
        Ok(match (operator, operands) {
            ("<" | "<=" | ">" | ">=", [a, b]) => a.clone().compare(operator, b.clone()),
            ("+" | "-" | "*" | "/", [a, b]) => a.clone().arithmetic(operator, b.clone()),
            ("-", [a]) => a.clone().negated(),
            ("mod" | "%", [a, b]) => {
                if operator == "%" && a.least < 0.0 {
                    self.draft.warn("the remainder of a negative number is taken as never negative");
                }
                fit(a.clone(), &Type::Int)?.arithmetic("%", fit(b.clone(), &Type::Int)?)
            }
            ("floor" | "ceil" | "round" | "trc", [a]) if common == Type::Int => a.clone(),
            ("floor" | "ceil", [a]) => whole(operator, a.clone()),
            // PRISM rounds halves up, and we round them away from zero.
            ("round", [a]) => whole("floor", a.clone().arithmetic("+", Term::real(0.5))),
            ("trc", [a]) => sign(a, "<").branch(whole("ceil", a.clone()), whole("floor", a.clone())),
            ("sgn", [a]) => sign(a, ">").indicator().arithmetic("-", sign(a, "<").indicator()),
            ("min" | "max", [_, _, ..]) | ("abs", [_]) => Term::call(operator, common, operands),
            ("pow", [_, exponent]) if common == Type::Int && exponent.least >= 0.0 => {
                whole("round", Term::call("pow", Type::Real, operands))
            }
            ("pow", [_, _]) => Term::call("pow", Type::Real, operands),
            ("log", [a, base]) => real("ln", a).arithmetic("/", real("ln", base)),
            ("sqrt" | "exp" | "ln" | "sin" | "cos", [a]) => real(operator, a),
            _ => return Err(format!("`{operator}` does not take {} operands", operands.len()).into()),
        })
    }

    /// Hands the declarations to the draft, without those that nothing uses. A constant that `--set` names stays.
    pub fn declare(mut self) -> Result<()> {
        let asked: Vec<_> = self.draft.options.params.iter().map(|(name, _)| name).collect();
        for Definition { key, meaning, .. } in &self.system.definitions {
            if matches!(meaning, Meaning::Constant(..)) && asked.contains(&&self.definition(key)?.1) {
                self.call(key, &[])?;
            }
        }
        let is_parameter = |name: &&&String| self.draft.parameters.iter().any(|parameter| parameter.name == ***name);
        if let Some(name) = asked.iter().find(|name| !is_parameter(name)) {
            let constants = self.definitions.values().filter(|(it, _)| matches!(it.meaning, Meaning::Constant(..)));
            let mut names: Vec<_> = constants.map(|(_, name)| format!("`{name}`")).collect();
            names.sort();
            let known = if names.is_empty() { "none".to_string() } else { list(&names) };
            return Err(Refusal::Usage(format!("there is no constant `{name}`; the model has {known}")));
        }
        let draft = self.draft;
        let (mut kept, used) = draft.needed(&self.declarations);
        draft.parameters.retain(|it| used.contains(it.name.as_str()) || asked.contains(&&it.name));
        for Parameter { name, .. } in draft.parameters.iter().filter(|it| !used.contains(it.name.as_str())) {
            kept.push(format!("const {} = {name};", draft.names.fresh(&format!("_unused_{name}"))));
        }
        let group = |keyword: &str| {
            kept.iter().filter(|text| text.starts_with(keyword)).map(|text| format!("{text}\n")).collect::<String>()
        };
        draft.declarations.extend(["const", "var", "fn"].map(group));
        Ok(())
    }
}

/// The term, if it can stand where this type is wanted.
fn fit(term: Term, ty: &Type) -> Result<Term> {
    match (&term.ty, ty) {
        (Type::Int, Type::Real) => Ok(term),
        (found, _) if found == ty => Ok(term),
        (_, Type::Bool) => Err(format!("`{term}` is not a condition").into()),
        (_, Type::Int) => Err(format!("`{term}` is not a whole number").into()),
        _ => Err(format!("`{term}` is not a number").into()),
    }
}

/// An edge, or several that are taken together.
#[derive(Clone)]
pub struct Move<'a> {
    pub synchronisation: Option<&'a str>,
    /// The conditions that enable it.
    pub(super) guards: Vec<Term>,
    pub rate: Term,
    /// By the keys of the variables.
    pub(super) updates: Vec<(&'a str, String)>,
    pub transients: Vec<(&'a str, Term)>,
}

impl Move<'_> {
    pub fn guard(&self) -> Term {
        self.guards.iter().cloned().fold(Term::bool(true), Term::and)
    }

    pub(super) fn join(&self, other: &Self) -> Result<Self> {
        let keys = |it: &Self| it.updates.iter().map(|it| it.0).chain(it.transients.iter().map(|it| it.0)).collect();
        let (own, others): (Vec<_>, Vec<_>) = (keys(self), keys(other));
        if let Some(key) = own.iter().find(|key| others.contains(key)) {
            return Err(format!("one step assigns to `{key}` twice").into());
        }
        Ok(Move {
            synchronisation: self.synchronisation,
            guards: [&self.guards[..], &other.guards].concat(),
            rate: self.rate.clone().fold("*", other.rate.clone()),
            updates: [&self.updates[..], &other.updates].concat(),
            transients: [&self.transients[..], &other.transients].concat(),
        })
    }

    pub(super) fn bytes(&self) -> usize {
        let terms = self.guards.iter().chain([&self.rate]).chain(self.transients.iter().map(|(_, value)| value));
        terms.map(|term| term.to_string().len()).chain(self.updates.iter().map(|(_, text)| text.len())).sum()
    }
}
