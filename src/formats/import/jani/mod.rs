//! Continuous-time Markov chains in JANI.

mod expression;
mod json;

use super::chain::{
    Automaton, Definition, Edge, Expr, Meaning, Property, Synchronisation, System, translate, wrong_type,
};
use super::draft::Draft;
use super::term::{Term, Type};
use super::{Result, Text};
use expression::Context;
use json::{Json, Members};
use jsonc_parser::ast::Value;
use rustc_hash::{FxHashMap, FxHashSet};

/// Of the automata that the system lists, repeats included, in bytes of the file.
const MAX_COMPOSED_BYTES: usize = 256 << 20;

#[derive(Default)]
struct Reader {
    system: System,
    /// The position of each transient variable among the definitions, and the automaton whose locations set it.
    transients: FxHashMap<String, (usize, Option<usize>)>,
    on_edges: FxHashSet<String>,
    keys: FxHashSet<String>,
}

/// An automaton's locations, and the variable that tells in which it is.
struct Locations<'a> {
    numbers: FxHashMap<&'a str, i64>,
    key: String,
}

pub fn read(draft: &mut Draft, source: Text) -> Result<()> {
    let (value, mut reader) = (json::parse(source)?, Reader::default());
    Json { value: &value, file: source.file }.read(|model| reader.model(draft, model))?;
    translate(draft, &reader.system)
}

impl Reader {
    fn model(&mut self, draft: &mut Draft, model: &mut Members) -> Result<()> {
        let (version, kind) = (model.required("jani-version")?, model.required("type")?);
        if version.value.as_number_lit().is_none_or(|number| number.value.parse() != Ok(1.0)) {
            return version.refuse("only version 1 of JANI is read");
        }
        if kind.text()? != "ctmc" {
            return kind.refuse(wrong_type(kind.text()?));
        }
        // What a feature adds is refused where it is used.
        let _ = ["name", "metadata", "features", "actions"].map(|name| model.optional(name));
        let mut context = Context::default();
        for json in model.list("constants")? {
            json.read(|constant| {
                let (name, (ty, ..)) = (constant.text("name")?, declared_type(&context, constant.required("type")?)?);
                self.define(json, name, Meaning::Constant(ty, context.optional(constant, "value")?));
                Ok(())
            })?;
        }
        self.declarations(model, &mut context, None)?;
        let automata = model.list("automata")?;
        model.required("system")?.read(|system| self.composition(draft, system, &automata))?;
        context.on_edges = std::mem::take(&mut self.on_edges);
        for json in model.list("properties")? {
            json.read(|property| {
                context.property = property.text("name")?;
                let value = context.member(property, "expression");
                self.system.properties.push(Property { at: json.span(), name: context.property.to_string(), value });
                Ok(())
            })?;
        }
        Ok(())
    }

    fn define(&mut self, json: Json, key: &str, meaning: Meaning) {
        self.keys.insert(key.to_string());
        self.system.definitions.push(Definition {
            at: json.span(),
            key: key.to_string(),
            name: key.to_string(),
            meaning,
        });
    }

    /// A key for something of an automaton: its own name if that is free.
    fn local_key(&mut self, automaton: &str, name: &str) -> String {
        let numbered = (2..).map(|number| format!("{automaton}_{number}.{name}"));
        let mut keys = [name.to_string(), format!("{automaton}.{name}")].into_iter().chain(numbered);
        keys.find(|key| self.keys.insert(key.clone())).expect("the numbers do not end")
    }

    /// The variables and functions of the model or of an automaton.
    fn declarations<'a>(
        &mut self,
        owner: &mut Members<'a>,
        context: &mut Context<'a>,
        automaton: Option<&str>,
    ) -> Result<()> {
        let (variables, functions) = (owner.list("variables")?, owner.list("functions")?);
        if let Some(automaton) = automaton {
            for name in variables.iter().chain(&functions).filter_map(|json| name_of(*json)) {
                context.locals.insert(name, self.local_key(automaton, name));
            }
        }
        for json in variables {
            json.read(|variable| self.variable(json, variable, context))?;
        }
        for json in functions {
            json.read(|function| {
                let (key, mut inner, mut parameters) =
                    (context.key(function.text("name")?), context.clone(), Vec::new());
                declared_type(context, function.required("type")?)?;
                for parameter in function.list("parameters")? {
                    parameter.read(|parameter| {
                        // No definition has such a key, so the parameter hides none but its namesake.
                        let name = parameter.text("name")?;
                        inner.locals.insert(name, format!("\0__{name}"));
                        parameters.push((inner.key(name), declared_type(context, parameter.required("type")?)?.0));
                        Ok(())
                    })?;
                }
                self.define(json, &key, Meaning::Function { parameters, body: inner.member(function, "body")? });
                Ok(())
            })?;
        }
        let Some(restriction) = owner.optional("restrict-initial") else { return Ok(()) };
        if restriction.read(|wrapper| context.member(wrapper, "exp"))? == Expr::bool(true) {
            return Ok(());
        }
        restriction.refuse("`restrict-initial` is for several initial states, which is nondeterminism")
    }

    fn variable(&mut self, json: Json, variable: &mut Members, context: &Context) -> Result<()> {
        let (key, (ty, low, high)) =
            (context.key(variable.text("name")?), declared_type(context, variable.required("type")?)?);
        let Some(initial) = context.optional(variable, "initial-value")? else {
            return json
                .refuse(format!("`{key}` has no `initial-value`, so it may start with any, which is nondeterminism"));
        };
        let meaning = match variable.optional("transient").map(|flag| context.expr(flag)).transpose()? {
            Some(flag) if flag != Expr::bool(false) => {
                self.transients.insert(key.clone(), (self.system.definitions.len(), None));
                Meaning::Transient { in_state: initial.clone(), default: initial }
            }
            _ => Meaning::Variable { ty, low, high, initial },
        };
        self.define(json, &key, meaning);
        Ok(())
    }

    fn composition(&mut self, draft: &mut Draft, system: &mut Members, automata: &[Json]) -> Result<()> {
        let (named, mut bytes): (FxHashMap<_, _>, _) =
            (automata.iter().map(|json| (name_of(*json), *json)).collect(), 0);
        for json in system.required("elements")?.items()? {
            json.read(|element| {
                let name = element.text("automaton")?;
                let Some(automaton) = named.get(&Some(name)) else {
                    return json.refuse(format!("there is no automaton `{name}`"));
                };
                bytes += automaton.length();
                if bytes > MAX_COMPOSED_BYTES {
                    return json.refuse(format!("its automata come to more than {} MB", MAX_COMPOSED_BYTES >> 20));
                }
                match element.list("input-enable")?.first() {
                    Some(action) => {
                        action.refuse("`input-enable` adds edges without a rate, which a Markov chain cannot have")
                    }
                    None => automaton.read(|members| self.automaton(*automaton, members)),
                }
            })?;
        }
        let vectors = system.list("syncs")?;
        let System { automata, synchronisations, .. } = &mut self.system;
        if let ([only], []) = (&mut automata[..], &vectors[..]) {
            only.edges.iter_mut().for_each(|edge| edge.action = None);
        }
        for json in vectors {
            json.read(|vector| {
                let actions = vector.required("synchronise")?.items()?;
                let taken = actions.iter().enumerate().filter(|(_, action)| action.value.as_null_keyword().is_none());
                let parts = taken.map(|(position, action)| Ok((position, action.text()?.to_string())));
                let parts: Vec<_> = parts.collect::<Result<_>>()?;
                if actions.len() != automata.len() || parts.is_empty() {
                    return json.refuse("a synchronisation needs an entry for each automaton, and at least one action");
                }
                let name = vector.optional("result").map_or(Ok(parts[0].1.as_str()), Json::text)?.to_string();
                synchronisations.push(Synchronisation { name, parts });
                Ok(())
            })?;
        }
        let used: FxHashSet<_> =
            synchronisations.iter().flat_map(|it| &it.parts).map(|(at, action)| (*at, action)).collect();
        for (position, Automaton { name, edges }) in automata.iter().enumerate() {
            for (at, action) in edges.iter().filter_map(|edge| Some((edge.at, edge.action.as_ref()?))) {
                if !used.contains(&(position, action)) {
                    draft.span = at;
                    draft.warn(format!(
                        "no synchronisation has the action `{action}` of `{name}`, so it is never taken"
                    ));
                }
            }
        }
        Ok(())
    }

    fn automaton(&mut self, json: Json, automaton: &mut Members) -> Result<()> {
        let (name, mut context) = (automaton.text("name")?, Context::default());
        self.declarations(automaton, &mut context, Some(name))?;
        let listed = automaton.required("locations")?.items()?;
        let numbers: FxHashMap<_, _> = listed.iter().filter_map(|json| name_of(*json)).zip(0..).collect();
        let locations = Locations { numbers, key: self.local_key(name, &format!("{name}_location")) };
        let initial = match automaton.required("initial-locations")?.items()?[..] {
            [only] => locations.number(only)?,
            _ => return json.refuse(format!("`{name}` does not have one initial location, which is nondeterminism")),
        };
        if locations.numbers.len() > 1 {
            self.define(json, &locations.key, Meaning::Variable { ty: Type::Int, low: None, high: None, initial });
        }
        for location in listed {
            location.read(|location| {
                let here = locations.is_at(location.required("name")?)?;
                let mut values = location.list("transient-values")?.into_iter();
                values.try_for_each(|json| json.read(|value| self.transient_value(json, value, &context, &here)))
            })?;
        }
        let mut edges = Vec::new();
        for json in automaton.list("edges")? {
            json.read(|edge| self.edge(json, edge, &context, &locations, &mut edges))?;
        }
        self.system.automata.push(Automaton { name: name.to_string(), edges });
        Ok(())
    }

    fn transient_value(&mut self, json: Json, value: &mut Members, context: &Context, here: &Expr) -> Result<()> {
        let (key, automaton) = (context.key(value.text("ref")?), self.system.automata.len());
        let Some((position, owner)) = self.transients.get_mut(&key) else {
            return json.refuse(format!("`{key}` is not a transient variable"));
        };
        if *owner.get_or_insert(automaton) != automaton {
            return json.refuse(format!("the locations of two automata give values to `{key}`"));
        }
        if let Meaning::Transient { in_state, .. } = &mut self.system.definitions[*position].meaning {
            let elsewhere = std::mem::replace(in_state, Expr::int(0));
            *in_state = Expr::Apply("if", vec![here.clone(), context.member(value, "value")?, elsewhere]);
        }
        Ok(())
    }

    /// Adds an edge for each destination.
    fn edge(
        &mut self,
        json: Json,
        edge: &mut Members,
        context: &Context,
        locations: &Locations,
        edges: &mut Vec<Edge>,
    ) -> Result<()> {
        let source = edge.required("location")?;
        let guard = context.wrapped(edge, "guard")?.unwrap_or(Expr::bool(true));
        let guard = Expr::Apply("&&", vec![locations.is_at(source)?, guard]);
        let action = edge.optional("action").map(Json::text).transpose()?.map(str::to_string);
        let Some(rate) = context.wrapped(edge, "rate")? else {
            return json.refuse("an edge of a `ctmc` needs a `rate`");
        };
        let mut mass = Some(0.0);
        for destination in edge.required("destinations")?.items()? {
            destination.read(|destination| {
                let probability = context.wrapped(destination, "probability")?.unwrap_or(Expr::int(1));
                mass = if let Expr::Literal(term) = &probability {
                    mass.zip(term.value).map(|(a, b)| a + b)
                } else {
                    None
                };
                let assignments =
                    destination.list("assignments")?.into_iter().map(|json| self.assignment(json, context));
                let mut assignments: Vec<_> = assignments.collect::<Result<_>>()?;
                let target = destination.required("location")?;
                if target.text()? != source.text()? {
                    assignments.push((locations.key.clone(), locations.number(target)?));
                }
                let rate = share(&rate, probability);
                edges.push(Edge { at: json.span(), action: action.clone(), guard: guard.clone(), rate, assignments });
                Ok(())
            })?;
        }
        match mass.filter(|mass| (mass - 1.0).abs() > 1e-6) {
            Some(mass) => json.refuse(format!("the probabilities of an edge's destinations add up to {mass}")),
            None => Ok(()),
        }
    }

    fn assignment(&mut self, json: Json, context: &Context) -> Result<(String, Expr)> {
        json.read(|assignment| {
            let target = assignment.required("ref")?;
            let key = context.key(target.text().or_else(|_| target.refuse("arrays are not read"))?);
            if context.optional(assignment, "index")?.is_some_and(|index| index != Expr::int(0)) {
                return json.refuse("assignments that follow one another, by their `index`, are not read");
            }
            if self.transients.contains_key(&key) {
                self.on_edges.insert(key.clone());
            }
            Ok((key, context.member(assignment, "value")?))
        })
    }
}

impl Locations<'_> {
    fn number(&self, name: Json) -> Result<Expr> {
        match self.numbers.get(name.text()?) {
            Some(number) => Ok(Expr::int(*number)),
            None => name.refuse(format!("there is no location `{}`", name.text()?)),
        }
    }

    fn is_at(&self, name: Json) -> Result<Expr> {
        let sides = vec![Expr::Name(self.key.clone()), self.number(name)?];
        Ok(if self.numbers.len() > 1 { Expr::Apply("==", sides) } else { Expr::bool(true) })
    }
}

/// The rate of one destination. Converters write its probability as its own rate over the edge's, which may be 0.
fn share(rate: &Expr, probability: Expr) -> Expr {
    match probability {
        Expr::Apply("/", mut sides) if sides[1] == *rate => sides.swap_remove(0),
        Expr::Literal(term) if [Term::int(1), Term::real(1.0)].contains(&term) => rate.clone(),
        probability => Expr::Apply("*", vec![rate.clone(), probability]),
    }
}

fn name_of(json: Json<'_>) -> Option<&str> {
    json.value.as_object()?.get_string("name").map(|name| &*name.value)
}

/// With its bounds.
fn declared_type(context: &Context, json: Json) -> Result<(Type, Option<Expr>, Option<Expr>)> {
    let basic = |name: Json| match name.text()? {
        "int" => Ok(Type::Int),
        "real" => Ok(Type::Real),
        "bool" => Ok(Type::Bool),
        other => name.refuse(format!("the type `{other}` is not read")),
    };
    if let Value::StringLit(_) = json.value {
        return Ok((basic(json)?, None, None));
    }
    json.read(|ty| match ty.text("kind")? {
        "bounded" => Ok((
            basic(ty.required("base")?)?,
            context.optional(ty, "lower-bound")?,
            context.optional(ty, "upper-bound")?,
        )),
        other => json.refuse(format!("a type of the kind `{other}` is not read")),
    })
}
