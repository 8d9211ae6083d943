//! GreatSPN projects: generalised stochastic and stochastic well-formed nets.

use super::colours::{ColourSet, Spelling};
use super::density::refuse_named_function;
use super::draft::{Definition, Draft};
use super::element::Node;
use super::expression::{Expression, Language, Parser, parse};
use super::multiset::{ArcKind, Multiset};
use super::scope::Scope;
use super::term::{Term, Type};
use super::translate::expectation;
use super::{Result, choose_net};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// A class with more colours than this is numbered even if some of them have names.
const MAX_VARIANTS: f64 = 1000.0;

/// The classes of each colour domain, by its name.
type Domains<'a> = FxHashMap<&'a str, Vec<usize>>;

/// By place and transition, the arcs between a flow and a place with tokens: the first, and the multiplicities of the inputs
/// and of the outputs.
type Loops<'a> = BTreeMap<(usize, usize), (Node<'a>, [Vec<&'a str>; 2])>;

/// One of the parts that `+` joins in the definition of a class.
struct Run {
    colours: Colours,
    subclass: Option<String>,
}

enum Colours {
    Named(Vec<String>),
    /// A prefix and both ends.
    Numbered(String, Box<[Term; 2]>),
}

pub fn read(draft: &mut Draft, project: Node) -> Result<()> {
    draft.language = Language::GreatSpn;
    let pages = project.elements().filter(|page| ["gspn", "multinet"].contains(&page.tag()));
    let nets: Vec<_> = pages.map(|net| (net.given("name").unwrap_or_default(), net)).collect();
    let net = choose_net(draft.options, &nets)?;
    let name = net.given("name").unwrap_or_default();
    draft.focus(net, format!("the net `{name}`"));
    if net.tag() == "multinet" {
        return Err(
            "it is composed of other pages, and the file does not hold the result; make it an editable net in \
            GreatSPN, or import its parts with --net"
                .into(),
        );
    }
    let nodes = net.child("nodes").ok_or("it has no `<nodes>`")?;
    draft.comments.push(format!("Net: {name}"));
    draft
        .comments
        .extend(nodes.all("text-box").inspect(|note| note.skip()).filter_map(Node::content).map(str::to_string));
    // The other pages hold questions, solvers' settings and pictures, and no part of the net.
    ["measures", "dta", "resource-list"].into_iter().flat_map(|tag| project.all(tag)).for_each(Node::skip);
    let studies: Vec<_> = project.all("measures").filter(|page| page.given("gspn-name") == Some(name)).collect();
    add_vertices(draft, nodes)?;
    add_constants(draft, nodes, &studies)?;
    let domains = add_colours(draft, nodes)?;
    add_markings(draft, nodes, &domains)?;
    for (transition, element) in nodes.all("transition").enumerate() {
        add_timing(draft, element, transition)?;
    }
    let mut loops = Loops::new();
    net.all("edges").flat_map(|edges| edges.all("arc")).try_for_each(|arc| add_arc(draft, arc, &mut loops))?;
    for ((place, transition), (arc, [taken, given])) in loops {
        let (flow, name) = (&draft.transitions[transition].name, &draft.places[place].name);
        draft.focus(arc, format!("the arc between `{name}` and `{flow}`"));
        let ([text], true) = (&taken[..], taken == given) else {
            return Err("a flow cannot move tokens, so it needs one arc each way with the same multiplicity".into());
        };
        let multiset = draft.parse_multiset(text, &draft.places[place].domain.clone(), true)?;
        draft.add_test(place, transition, &multiset);
    }

    add_measures(draft, &studies);
    if let Some(automaton) = project.child("dta") {
        draft.focus(automaton, String::new());
        draft.warn("the project's timed automata are not imported");
    }
    Ok(())
}

fn add_vertices(draft: &mut Draft, nodes: Node) -> Result<()> {
    for element in nodes.elements().filter(|element| ["place", "transition"].contains(&element.tag())) {
        draft.focus(element, format!("this {}", element.tag()));
        let name = element.required("name")?;
        let ty = element.given("type");
        if element.tag() == "transition" {
            let transition = draft.add_transition(element.head(), name, name)?;
            draft.transitions[transition].is_flow = ty == Some("CONT");
            continue;
        }
        let place = draft.add_place(element.head(), name, name)?;
        match ty {
            Some("CONTINUOUS") => draft.places[place].is_fluid = true,
            None | Some("DISCRETE") => {}
            Some(other) => return Err(format!("its type `{other}` is not known").into()),
        }
    }
    Ok(())
}

fn add_constants(draft: &mut Draft, nodes: Node, studies: &[Node]) -> Result<()> {
    let assignments = studies.iter().flat_map(|study| study.all("assignments")).flat_map(|list| list.all("assignment"));
    let assignments: Vec<_> = assignments.collect();
    let mut definitions = Vec::new();
    for element in
        nodes.all("template").chain(nodes.all("constant").filter(|constant| constant.given("domain").is_none()))
    {
        draft.focus(element, format!("this {}", element.tag()));
        let name = element.required("name")?;
        let assignment = assignments.iter().find(|assignment| assignment.given("varname") == Some(name));
        let single =
            assignment.filter(|assignment| assignment.given("bind-model").is_none_or(|model| model == "SINGLE_VALUE"));
        let assigned = single.and_then(|assignment| assignment.given("single-val"));
        let text = element.given("value").or(assigned).or(element.given("last-binding"));
        if let (Some(text), Some(_), None) = (text, assignment, single) {
            draft.warn(format!(
                "the project tries several values of `{name}`; it is {text} here, and `sdes sweep` tries others"
            ));
        }
        let ty =
            if element.given("consttype").or(element.given("type")) == Some("REAL") { Type::Real } else { Type::Int };
        definitions.push(Definition::of(element, name, text, Some(ty)));
    }
    draft.define_all(&definitions)
}

fn add_colours<'a>(draft: &mut Draft, nodes: Node<'a>) -> Result<Domains<'a>> {
    let mut variables = Vec::new();
    // The variables take their names before the indices that are made up for the classes.
    for element in nodes.all("color-var") {
        draft.focus(element, "this colour variable".to_string());
        variables.push((element, draft.names.fresh(element.required("name")?)));
    }
    let mut domains = Domains::default();
    let is_product = |class: &Node| !class.given("definition").unwrap_or_default().contains('{');
    let (products, simple): (Vec<_>, Vec<_>) = nodes.all("color-class").partition(is_product);
    for element in simple.into_iter().chain(products) {
        draft.focus(element, format!("the colour class `{}`", element.given("name").unwrap_or_default()));
        let (name, definition) = (element.required("name")?, element.required("definition")?);
        let classes = if is_product(&element) {
            definition.split('*').map(|part| domain(&domains, Some(part.trim()))).collect::<Result<Vec<_>>>()?.concat()
        } else {
            vec![add_class(draft, name, definition)?]
        };
        domains.insert(name, classes);
    }
    for (element, name) in variables {
        draft.focus(element, format!("the colour variable `{name}`"));
        let [class] = domain(&domains, element.given("domain"))?[..] else {
            return Err("it needs a simple class".into());
        };
        let variable = draft.add_variable(name, class);
        draft.values.insert(element.required("name")?.to_string(), variable);
    }
    Ok(domains)
}

fn domain(domains: &Domains, name: Option<&str>) -> Result<Vec<usize>> {
    let Some(name) = name else { return Ok(Vec::new()) };
    domains.get(name).cloned().ok_or_else(|| format!("there is no colour class `{name}`").into())
}

fn runs(draft: &mut Draft, parser: &mut Parser) -> Result<Vec<Run>> {
    while ["circular", "ordered", "unordered", "enum", "agent"].iter().any(|word| parser.eat(word)) {}
    let mut runs = Vec::new();
    while runs.is_empty() || parser.eat("+") {
        let prefix = parser.word().unwrap_or_default();
        parser.expect("{")?;
        let colours = if parser.followed_by("..") {
            let low = draft.whole(&parser.primary()?, &Scope::default())?;
            parser.expect("..")?;
            Colours::Numbered(prefix, [low, draft.whole(&parser.expression()?, &Scope::default())?].into())
        } else {
            Colours::Named(parser.list(Parser::word)?)
        };
        parser.expect("}")?;
        runs.push(Run { colours, subclass: parser.eat("is").then(|| parser.word()).transpose()? });
    }
    Ok(runs)
}

pub fn add_class(draft: &mut Draft, name: &str, definition: &str) -> Result<usize> {
    let runs = Parser::whole(definition, Language::GreatSpn, |parser| runs(draft, parser))?;
    let first = if let Colours::Numbered(_, ends) = &runs[0].colours { ends[0].clone() } else { Term::int(1) };
    let (mut last, mut spellings, mut bounds) = (first.clone().fold("-", Term::int(1)), Vec::new(), Vec::new());
    for run in &runs {
        let start = if bounds.is_empty() { first.clone() } else { last.clone().fold("+", Term::int(1)) };
        match &run.colours {
            Colours::Named(names) => {
                for name in names {
                    last = last.fold("+", Term::int(1));
                    spellings.push(Spelling::Name(name.clone(), last.clone()));
                }
            }
            Colours::Numbered(prefix, ends) => {
                let [low, high] = (**ends).clone();
                let before = low.clone().fold("-", Term::int(1));
                let shift = if start == low { Term::int(0) } else { last.fold("-", before) };
                let [from, to] = [low.value.unwrap_or(0.0), high.value.unwrap_or(f64::INFINITY)];
                if to < from {
                    return Err(format!("`{prefix}{{{from}..{to}}}` has no colours").into());
                }
                spellings.push(Spelling::Numbered(prefix.clone(), from, to, shift.clone()));
                last = high.fold("+", shift);
            }
        }
        bounds.push([start, last.clone()]);
    }
    draft.declarations.push(format!("/// {}", definition.split_whitespace().collect::<Vec<_>>().join(" ")));
    let keeps_numbers =
        spellings.iter().all(|spelling| matches!(spelling, Spelling::Numbered(.., shift) if shift.is(0.0)));
    let small = first.fixed().zip(last.fixed()).filter(|(first, last)| last - first < MAX_VARIANTS);
    let class = match small.filter(|_| !keeps_numbers) {
        Some((first, _)) => {
            let names = spellings.iter().flat_map(|spelling| match spelling {
                Spelling::Name(name, _) => vec![name.clone()],
                Spelling::Numbered(prefix, from, to, _) => {
                    (*from as i64..=*to as i64).map(|n| format!("{prefix}{n}")).collect()
                }
            });
            let names: Vec<_> = names.collect();
            let class = draft.add_named_class(name, &names.iter().map(String::as_str).collect::<Vec<_>>())?;
            for end in bounds.iter_mut().flatten() {
                *end = draft.nth(class, (end.value.unwrap_or(first) - first) as i64);
            }
            class
        }
        None => {
            let class = draft.add_numbered_class(name, first, last);
            draft.classes[class].spellings = spellings;
            class
        }
    };
    draft.sets.insert(name.to_string(), (class, ColourSet::All));
    for (run, [low, high]) in runs.into_iter().zip(bounds) {
        draft.sets.extend(run.subclass.map(|subclass| (subclass, (class, ColourSet::Between(low, high)))));
    }
    Ok(class)
}

fn add_markings(draft: &mut Draft, nodes: Node, domains: &Domains) -> Result<()> {
    for element in nodes.all("constant").filter(|constant| constant.given("domain").is_some()) {
        draft.focus(element, format!("the constant `{}`", element.given("name").unwrap_or_default()));

        let classes = domain(domains, element.given("domain"))?;
        let value =
            draft.parse_multiset(element.required("value")?, &classes, element.given("consttype") != Some("REAL"))?;
        draft.multisets.insert(element.required("name")?.to_string(), (classes, value));
    }
    for (place, element) in nodes.all("place").enumerate() {
        draft.focus(element, format!("place `{}`", draft.places[place].name));
        let classes = domain(domains, element.given("domain"))?;
        let (whole, marking) = (!draft.places[place].is_fluid, element.given("marking").filter(|text| *text != "0"));
        let marking = marking.map(|text| draft.parse_multiset(text, &classes, whole));
        draft.places[place].domain = classes;
        draft.set_marking(place, &marking.transpose()?.unwrap_or(Multiset::Sum(Vec::new())))?;
    }
    Ok(())
}

fn add_timing(draft: &mut Draft, element: Node, transition: usize) -> Result<()> {
    draft.focus_transition(element, transition);
    let guard = draft.condition(element.given("guard").unwrap_or("True"))?;
    draft.add_guard(transition, guard);
    let delay = element.given("delay").unwrap_or("1.0");
    let (weight, priority, servers) = (element.given("weight"), element.given("priority"), element.given("nservers"));
    match element.required("type")? {
        "IMM" => draft.add_precedence(transition, weight, priority),
        "GEN" => {
            if [weight, priority].into_iter().flatten().any(|text| text.parse() != Ok(1.0)) {
                draft.warn("GreatSPN reads no weight or priority on a general transition, so they are left out");
            }
            draft.add_density(transition, delay)
        }
        "EXP" => add_rate(draft, transition, delay, servers.filter(|servers| *servers != "Infinite")),
        "CONT" => {
            let speed = draft.number(delay)?;
            draft.add_clause(transition, "flow", &speed);
            draft.warn("flows that compete for an empty place get equal shares of their speeds, and priorities can change that");
            Ok(())
        }
        other => Err(format!("its type `{other}` is not known").into()),
    }
}

/// GreatSPN's solvers give one server to a rate that is not a number or a constant's name, whatever `servers` says.
/// Otherwise there are infinitely many unless it is given.
pub fn add_rate(draft: &mut Draft, transition: usize, text: &str, servers: Option<&str>) -> Result<()> {
    refuse_named_function(text)?;
    let rate = draft.number(text)?;
    let mut servers = match servers {
        Some(text) => draft.count(text)?,
        None => Term::atom("infinite", Type::Int),
    };
    let is_plain = !text.starts_with('(')
        && !rate.varies
        && matches!(parse(text, draft.language)?, Expression::Number(_) | Expression::Name(_));
    if !is_plain && !servers.is(1.0) {
        draft.warn(format!(
            "the rate of {} is an expression, so it has one server, as in GreatSPN's solvers; for more, make the rate \
            a constant",
            draft.subject
        ));
        servers = Term::int(1);
    }
    if servers.varies {
        return Err("its number of servers depends on the marking".into());
    }
    draft.bind(transition, &servers);
    draft.transitions[transition].servers = (!servers.is(1.0)).then(|| servers.to_string());
    draft.add_clause(transition, "rate", &rate);
    Ok(())
}

fn add_arc<'a>(draft: &mut Draft, arc: Node<'a>, loops: &mut Loops<'a>) -> Result<()> {
    let (place, transition, inward) = draft.ends(arc, "tail", "head")?;
    // Older projects spell both attributes differently, whatever their version says.
    let kind = match (arc.given("kind").or(arc.given("type")), inward) {
        (Some("INHIBITOR"), _) => ArcKind::of(inward, true)?,
        (Some("INPUT"), true) | (Some("OUTPUT"), false) | (None, _) => ArcKind::of(inward, false)?,
        (Some(other), _) => return Err(format!("its kind `{other}` does not fit its direction").into()),
    };
    let domain = draft.places[place].domain.clone();
    let text = arc.given("mult").or(arc.given("multiplicity")).or(domain.is_empty().then_some("1"));
    let (text, is_fluid) = (text.ok_or("it does not say which colours it carries")?, draft.places[place].is_fluid);
    if draft.transitions[transition].is_flow && !is_fluid && kind != ArcKind::Inhibitor {
        loops.entry((place, transition)).or_insert((arc, Default::default())).1[usize::from(!inward)].push(text);
        return Ok(());
    }
    if is_fluid && kind == ArcKind::Input && draft.transitions[transition].servers.take().is_some() {
        draft.warn(format!("`{}` takes fluid, so it has one server", draft.transitions[transition].name));
    }
    let multiset = draft.parse_multiset(text, &domain, !is_fluid)?;

    draft.add_arc(kind, place, transition, &multiset)
}

fn add_measures(draft: &mut Draft, studies: &[Node]) {
    let mut all = false;
    let formulas = studies.iter().flat_map(|study| study.all("formulas")).flat_map(|formulas| formulas.all("formula"));
    for (position, formula) in formulas.enumerate() {
        // GreatSPN numbers its measures, and a comment of one word is as good as a name.
        let comment = formula.given("comment").filter(|comment| !comment.contains(' '));
        let name = comment.map_or(format!("MEASURE{position}"), str::to_string);
        draft.focus(formula, format!("the measure `{name}`"));
        match (formula.given("language").unwrap_or_default(), formula.given("expr")) {
            ("ALL", _) => all = true,
            ("PERFORMANCE_INDEX", Some(text)) => draft.add_reward(&name, text, |draft, expression: &Expression| {
                expectation(draft.term(expression, &Scope { measure: Some(None), ..Scope::default() })?, "")
            }),
            (language, Some(text)) => draft.warn(format!("the {language} formula `{text}` is left out")),
            (_, None) => {}
        }
    }
    let transient = studies.iter().flat_map(|study| study.elements()).find(|solver| solver.has_value("TRANSIENT"));
    if let Some(solver) = transient {
        draft.focus(solver, String::new());
        draft.warn("the project asks for a transient solution, but the rewards are long-run ones; add `at:` to them");
    }
    if all {
        draft.add_usual_rewards();
    }
}
