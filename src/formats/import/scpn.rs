//! TimeNET's stochastic coloured Petri nets, whose tokens are values as they are here.

use super::density::isosceles;
use super::draft::{Definition, Draft, Parameter, Record};
use super::element::Node;
use super::expression::{Expression, Language, Parser, parse};
use super::names::Names;
use super::scope::Scope;
use super::term::{Term, Type, list};
use super::translate::expectation;
use super::{Refusal, Result, timenet};
use rustc_hash::FxHashMap;

/// TimeNET keeps the length of a transient simulation outside the net's file.
const DEFAULT_HORIZON: f64 = 1000.0;

/// An arc's element and its place.
type Arc<'a> = (Node<'a>, usize);

struct Input {
    place: usize,
    count: Term,
    token: Term,
}

pub fn read(draft: &mut Draft, net: Node) -> Result<()> {
    draft.language = Language::Scpn;
    let hierarchy = ["substitutionTransition", "module", "moduleInstance", "modulePin", "libImport"];
    if let Some(element) = net.elements().find(|element| hierarchy.contains(&element.tag())) {
        draft.focus(element, format!("this `<{}>`", element.tag()));
        return Err("only flat nets are read; put the subnet's places and transitions on the top page".into());
    }
    add_records(draft, net)?;
    let mut definitions = Vec::new();
    for element in net.all("parameter") {
        draft.focus(element, "this parameter".to_string());
        let (name, ty) = (element.required("name")?, token_type(draft, element.given("dataType"))?);
        let definition = Definition::of(element, name, element.given("defaultValue"), Some(ty));
        definitions.push(Definition { key: format!("${name}"), ..definition });
    }
    draft.define_all(&definitions)?;
    // A parameter and a place may share a name, and it is the parameter that keeps it for `--set`.
    let (places, transitions) = timenet::add_vertices(draft, net)?;
    places.into_iter().enumerate().try_for_each(|(place, element)| add_place(draft, element, place))?;
    let mut arcs = vec![[Vec::new(), Vec::new()]; transitions.len()];
    for arc in net.all("arc") {
        let (place, transition, inward) = draft.ends(arc, "fromNode", "toNode")?;
        arcs[transition][usize::from(!inward)].push((arc, place));
    }
    let mut variables = FxHashMap::default();
    for (transition, (element, [inputs, outputs])) in transitions.into_iter().zip(arcs).enumerate() {
        add_transition(draft, element, transition, [&inputs, &outputs], &mut variables)?;
    }
    add_measures(draft, net)
}

fn token_type(draft: &Draft, name: Option<&str>) -> Result<Type> {
    match name.unwrap_or("int") {
        record if draft.records.contains_key(record) => Ok(Type::Record(record.to_string())),
        "int" | "long" => Ok(Type::Int),
        "real" | "double" | "DateTime" => Ok(Type::Real),
        "bool" | "boolean" => Ok(Type::Bool),
        "string" => Ok(Type::Text),
        other => Err(format!("the type `{other}` is not defined").into()),
    }
}

fn add_records(draft: &mut Draft, net: Node) -> Result<()> {
    let records = || net.all("recordTokentype").filter_map(|element| Some((element, element.given("name")?)));
    for (_, original) in records() {
        let name = draft.names.fresh(original);
        draft.records.insert(original.to_string(), Record { name, fields: Vec::new() });
    }
    for (element, original) in records() {
        draft.focus(element, format!("the token type `{original}`"));
        let (mut names, mut fields) = (Names::default(), Vec::new());
        for attribute in element.all("attribute") {
            let (name, ty) = (attribute.required("name")?, token_type(draft, attribute.given("dataType"))?);
            fields.push((name.to_string(), Term::atom(names.fresh(name), ty)));
        }
        let written: Vec<_> =
            fields.iter().map(|(_, field)| format!("{field}: {}", draft.type_name(&field.ty))).collect();
        let name = draft.records[original].name.clone();
        draft.declarations.push(format!("type {name} {{ {} }}", list(&written)));
        draft.records.insert(original.to_string(), Record { name, fields });
    }
    Ok(())
}

fn add_place(draft: &mut Draft, element: Node, place: usize) -> Result<()> {
    draft.focus(element, format!("place `{}`", draft.places[place].name));
    let ty = token_type(draft, element.given("tokentype"))?;
    let mut rest = format!(": {}", draft.type_name(&ty));
    rest += match element.given("queue").unwrap_or("Random") {
        "Random" => "",
        "FIFO" => " fifo",
        "LIFO" => " lifo",
        other => return Err(format!("the queue `{other}` is not known").into()),
    };
    let capacity = draft.count(element.given("capacity").unwrap_or("0"))?;
    if !capacity.is(0.0) {
        draft.warn("a full place is taken to disable the transitions that would add to it");
        let unbounded = capacity.clone().compare("==", Term::int(0));
        rest += &format!(" capacity {}", unbounded.branch(Term::atom("infinite", Type::Int), capacity).bound());
    }
    if let Some(text) = element.given("initialMarking") {
        let mut groups = Vec::new();
        for (count, value) in Parser::whole(text, Language::Scpn, |parser| parser.list(counted))? {
            let (count, value) =
                (draft.whole(&count, &Scope::default())?, token(draft, &value, &ty, &Scope::default())?);
            groups.push((count, value));
        }
        rest += &match &groups[..] {
            [(count, value)] if !count.is(1.0) => format!(" = [{value}; {count}]"),
            _ => {
                let mut tokens = Vec::new();
                for (count, value) in &groups {
                    let count = count.fixed().filter(|count| *count <= 10_000.0);
                    let count =
                        count.ok_or("among several groups of initial tokens, each count must be a small number")?;
                    tokens.extend(std::iter::repeat_n(value, count as usize));
                }
                format!(" = [{}]", list(&tokens))
            }
        };
    }
    (draft.places[place].rest, draft.places[place].token) = (rest, Some(ty));
    Ok(())
}

/// `3'x`, `copy x` or just `x`.
fn counted(parser: &mut Parser) -> Result<(Expression, Expression)> {
    let value = |parser: &mut Parser| {
        let _ = !parser.followed_by("(") && !parser.is_last() && parser.eat("copy");
        parser.expression()
    };
    let first = value(parser)?;
    Ok(if parser.eat("'") || parser.eat("#") {
        (first, value(parser)?)
    } else {
        (Expression::Number("1".into()), first)
    })
}

/// A value for a place or an attribute of this type.
fn token(draft: &mut Draft, expression: &Expression, ty: &Type, scope: &Scope) -> Result<Term> {
    let changes = |draft: &mut Draft, assignments: &[Expression]| -> Result<(String, Vec<Term>)> {
        let (mut written, mut values) = (Vec::new(), Vec::new());
        for assignment in assignments {
            let Expression::Assignment(name, value) = assignment else {
                return Err("the attributes of a token must be given as `name = value`".into());
            };
            let field = draft.field(ty, name)?;
            let value = token(draft, value, &field.ty, scope)?;
            written.push(format!("{field}: {value}"));
            values.push(value);
        }
        Ok((list(&written), values))
    };
    let value = match expression {
        Expression::Call(name, arguments)
            if name == "new" && arguments.len() == 1 && !matches!(arguments[0], Expression::Assignment(..)) =>
        {
            return token(draft, &arguments[0], ty, scope);
        }
        Expression::Call(name, arguments) if name == "new" || name == "{}" => match (changes(draft, arguments)?, ty) {
            ((fields, values), Type::Record(_)) => {
                Term::made_of(format!("{}({fields})", draft.type_name(ty)), ty.clone(), &values)
            }
            (_, Type::Bool) => Term::bool(false),
            (_, Type::Text) => super::scope::string(""),
            _ => Term::int(0),
        },
        Expression::Call(name, arguments) if scope.tokens.iter().any(|(variable, _)| variable == name) => {
            let original = draft.term(&Expression::Name(name.clone()), scope)?;
            let assignments = match &arguments[..] {
                [Expression::Call(name, inner)] if name == "{}" => inner,
                _ => arguments,
            };
            let (fields, values) = changes(draft, assignments)?;
            let text = if values.is_empty() { original.to_string() } else { format!("{original} with ({fields})") };
            Term::made_of(text, original.ty.clone(), values.iter().chain([&original]))
        }
        _ => draft.term(expression, &Scope { whole: *ty == Type::Int, ..*scope })?,
    };
    match (ty, &value.ty) {
        (wanted, found) if wanted == found => Ok(value),
        (Type::Int, Type::Real | Type::Bool) => draft.rounded(value.number()?),
        (Type::Real, Type::Int | Type::Bool) => value.number(),
        (Type::Bool, Type::Int) => value.condition(),
        _ => Err(format!("`{value}` is not of the type `{}`", draft.type_name(ty)).into()),
    }
}

fn add_transition(
    draft: &mut Draft,
    element: Node,
    transition: usize,
    [input_arcs, output_arcs]: [&[Arc]; 2],
    variables: &mut FxHashMap<String, String>,
) -> Result<()> {
    let inscription = |draft: &mut Draft, arc: Node| {
        draft.ends(arc, "fromNode", "toNode")?;
        Parser::whole(timenet::inscription(arc).unwrap_or("x"), Language::Scpn, counted)
    };
    let (mut inputs, mut tokens) = (Vec::new(), Vec::<(String, Term)>::new());
    for &(arc, place) in input_arcs {
        let (count, Expression::Name(variable)) = inscription(draft, arc)? else {
            return Err("an input arc must carry a variable".into());
        };
        let name = match tokens.iter().any(|(other, _)| *other == variable) {
            false => variables.entry(variable.clone()).or_insert_with(|| draft.names.fresh(&variable)).clone(),
            true => {
                let name = &draft.transitions[transition].name;
                draft.warn(format!(
                    "two input arcs of `{name}` carry `{variable}`, which is taken as the first one's token"
                ));
                draft.names.fresh(&variable)
            }
        };
        let token = Term::variable(&name, draft.places[place].token.clone().unwrap_or(Type::Int));
        tokens.push((variable, token.clone()));
        inputs.push(Input { place, count: draft.whole(&count, &Scope::default())?, token });
    }
    let scope = Scope { tokens: &tokens, ..Scope::default() };
    for &(arc, place) in output_arcs {
        let (count, value) = inscription(draft, arc)?;
        let (count, ty) = (draft.whole(&count, &scope)?, draft.places[place].token.clone().unwrap_or(Type::Int));
        let (value, place) = (token(draft, &value, &ty, &scope)?, draft.places[place].name.clone());
        draft.bind(transition, &count);
        let group = inputs.iter().find(|input| !input.count.is(1.0) && value.uses.contains(&input.token.to_string()));
        match group {
            Some(Input { token, count: taken, .. }) if *taken == count && count.fixed().is_some() => {
                let each = draft.names.fresh(&format!("each_{token}"));
                let moved = format!("for {each} in {token} {{ let {token} = {each}; out {place}: {value}; }}");
                draft.transitions[transition].effects.push(moved);
            }
            Some(Input { token, .. }) => {
                return Err(format!("`{token}` names several tokens, and not as many are put out").into());
            }
            None => draft.transitions[transition].outputs.push(format!("{}: {value}", count.times(&place))),
        }
        draft.bind(transition, &value);
    }
    draft.focus_transition(element, transition);
    refuse_extras(draft, element)?;
    for text in ["globalGuard", "localGuard"].into_iter().filter_map(|guard| element.given(guard)) {
        let guard = draft.term(&parse(text, Language::Scpn)?, &scope)?.condition()?;
        if let Some(input) =
            inputs.iter().find(|input| !input.count.is(1.0) && guard.uses.contains(&input.token.to_string()))
        {
            return Err(format!("its guard uses `{}`, which names several tokens", input.token).into());
        }
        draft.add_guard(transition, guard);
    }
    let memoryless = match element.tag() {
        "immediateTransition" => {
            element.ignore("serverType");
            timenet::add_precedence(draft, element, transition).map(|()| true)?
        }
        "timedTransition" => add_delay(draft, element, transition, &inputs, &scope)?,
        tag => return Err(format!("`<{tag}>` is not a kind of transition that an SCPN has").into()),
    };
    let takes_first = element.given("takeFirst") == Some("true");
    for Input { place, count, token } in &inputs {
        let used = draft.transitions[transition].variables.contains(&token.to_string());
        if used && takes_first {
            draft.warn("`takeFirst` is not heeded: tokens are chosen in the order of their place, or else at random");
        }
        // An activity holds on to a token that it names, which shows only if its delay has a memory.
        let named = used || !memoryless && count.is(1.0);
        let arc = count.times(&draft.places[*place].name);
        let unused = if used { "" } else { "_" };
        draft.transitions[transition].inputs.push(if named { format!("{arc}: {unused}{token}") } else { arc });
    }
    Ok(())
}

fn refuse_extras(draft: &mut Draft, element: Node) -> Result<()> {
    if element.given("specType") == Some("Manual") {
        return Err("its behaviour is embedded C++ (`manualCode`)".into());
    }
    if element.given("timeGuard").is_some() {
        return Err("it has a `timeGuard`, and a guard cannot depend on the time here".into());
    }
    if element.given("manualCode").is_some() {
        draft.warn("the `manualCode` of a transition that is specified as automatic is left out");
    }
    element.ignore("logfileExpression logfileDescription");
    if element.given("logfileName").or(element.given("logfileExpression")).is_some() {
        draft.warn("log files are not written; `sdes run --trace` lists the firings");
    }
    Ok(())
}

/// Says whether the delay is exponential.
fn add_delay(draft: &mut Draft, element: Node, transition: usize, inputs: &[Input], scope: &Scope) -> Result<bool> {
    let text = element.given("timeFunction").unwrap_or("EXP(1.0)");
    let (name, arguments) = match parse(text, Language::Scpn)? {
        Expression::Call(name, arguments) => (name.to_lowercase(), arguments),
        bare => {
            draft.warn("a time function that is a bare number is taken as a fixed delay");
            ("det".to_string(), vec![bare])
        }
    };
    let terms: Vec<_> = arguments.iter().map(|part| draft.term(part, scope)?.number()).collect::<Result<_>>()?;
    let law = |text: String| Term::made_of(text, Type::Real, &terms);
    let delay = match (name.as_str(), &terms[..]) {
        ("exp", [mean]) => law(format!("exponential(mean: {mean})")),
        ("det", [time]) => time.clone(),
        ("uni" | "uniform", [low, high]) => law(format!("uniform({low}, {high})")),
        ("duni", [low, high]) => {
            law(format!("random_int({}, {})", draft.rounded(low.clone())?, draft.rounded(high.clone())?))
        }
        ("triang" | "triangular", [low, high]) => isosceles(low, high),
        ("norm" | "normal", [mean, sd]) => law(format!("normal(mean: {mean}, sd: {sd})")),
        ("lognorm" | "lognormal", [mu, sigma]) => law(format!("lognormal(mu: {mu}, sigma: {sigma})")),
        ("wei" | "weibull", [shape, scale]) => law(format!("weibull(shape: {shape}, scale: {scale})")),
        _ => return Err(format!("the time function `{text}` is not known").into()),
    };
    if terms.len() > 1 {
        draft.warn(format!("`{text}` is taken as `{delay}`; check the meaning of its arguments"));
    }
    let infinite = timenet::has_infinite_servers(element)?;
    if infinite && inputs.len() > 1 {
        let reads_tokens = |term: &Term| inputs.iter().any(|input| term.uses.contains(&input.token.to_string()));
        if name != "exp" || draft.transitions[transition].guards.iter().chain([&delay]).any(reads_tokens) {
            return Err(
                "it has infinite servers and several input places, and its tokens' values or ages matter".into()
            );
        }
        let mut degree = |input: &Input| match (draft.total(input.place), input.count.is(1.0)) {
            (tokens, true) => tokens,
            (tokens, false) => Term::call("div", Type::Int, &[tokens, input.count.clone()]),
        };
        let degree = inputs.iter().map(&mut degree).reduce(|a, b| Term::call("min", Type::Int, &[a, b]));
        draft.add_clause(transition, "rate", &degree.unwrap_or(Term::int(1)).arithmetic("/", terms[0].clone()));
        return Ok(true);
    }
    draft.transitions[transition].servers = infinite.then(|| "infinite".to_string());
    if name == "exp" {
        draft.add_clause(transition, "delay", &delay)
    } else {
        draft.add_delay(transition, &delay)
    }
    Ok(name == "exp")
}

/// A net with instantaneous or cumulative measures is meant for a transient simulation, and so are its averages.
fn add_measures(draft: &mut Draft, net: Node) -> Result<()> {
    let transient = net.all("measure").find(|measure| measure.given("eval").is_some_and(|eval| eval != "TimeAverage"));
    let horizon = transient.map(|measure| add_horizon(draft, measure)).transpose()?;
    for (element, name, text) in timenet::measures(net) {
        draft.focus(element, format!("the measure `{name}`"));
        let evaluation = element.given("eval").unwrap_or("TimeAverage");
        draft.add_reward(name, text, |draft, expression| {
            let observed = draft.term(expression, &Scope { measure: Some(horizon.as_ref()), ..Scope::default() })?;
            match (evaluation, &horizon) {
                (_, None) => expectation(observed, ""),
                ("TimeAverage", Some(end)) => expectation(observed, &format!(", to: {end}")),
                ("Instantaneous", Some(_)) if observed.measured => {
                    Err("firings cannot be counted at one instant".into())
                }
                ("Instantaneous", Some(end)) => expectation(observed, &format!(", at: {end}")),
                ("Cumulative", Some(end)) if observed.measured => {
                    Ok(expectation(observed, "")?.arithmetic("*", end.clone()))
                }
                ("Cumulative", Some(end)) => Ok(Term::measure(format!("total({}, to: {end})", observed.number()?))),
                (other, _) => Err(format!("the evaluation `{other}` is not known").into()),
            }
        });
    }
    Ok(())
}

fn add_horizon(draft: &mut Draft, measure: Node) -> Result<Term> {
    draft.focus(measure, "this measure".to_string());
    let name = draft.names.fresh("horizon");
    let value = match draft.options.params.iter().rev().find(|(asked, _)| *asked == name) {
        Some((_, text)) => Term::parse_number(&text.replace('_', "")).ok().and_then(|time| time.value),
        None => {
            draft.warn(format!(
                "the measures are transient, but the file does not say up to what time: they end at {DEFAULT_HORIZON} \
                unless `--set {name}=TIME` is given"
            ));
            Some(DEFAULT_HORIZON)
        }
    };
    let value = Term::real(value.ok_or_else(|| Refusal::Usage(format!("the parameter `{name}` takes a number")))?);
    draft.parameters.push(Parameter {
        name: name.clone(),
        doc: "The time at which the measures end.".to_string(),
        value,
    });
    Ok(Term::variable(&name, Type::Real))
}
