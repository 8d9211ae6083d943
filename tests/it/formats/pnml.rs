use super::{Bench, arcs};

fn text(tag: &str, value: &str) -> String {
    if value.is_empty() { String::new() } else { format!("<{tag}><text>{value}</text></{tag}>") }
}

fn joined(list: &str) -> String {
    arcs(list, |from, to, count, _| format!("<arc source='{from}' target='{to}'>{}</arc>", text("inscription", count)))
}

#[test]
fn an_untimed_net_gets_rate_one_and_says_so() {
    let net = format!(
        "<pnml><net id='n'><page id='a'><place id='p'>{}{}</place><transition id='t'>{}</transition>\
        <toolspecific tool='nupn'><structure/></toolspecific><page id='b'><referencePlace id='r' ref='p'/>\
        <place id='q'>{}</place><transition id='u'/>{}</page></page></net></pnml>",
        text("name", "false"),
        text("initialMarking", "2"),
        text("name", "11"),
        text("name", "M * M"),
        joined("p>t:2 t>q q>u u>r:2")
    );
    let bench = Bench::new(net);
    bench.imports("", &["given rate 1", "place false_ = 2;", "/// M * M\nplace M_M;", "transition n11"]);
    bench.solves("net", &[("mean_false_", 1.0)]);
    assert!(bench.done("solve net").err.contains("rate 1"));
}

fn term(tag: &str, operands: &[&str]) -> String {
    format!(
        "<{tag}>{}</{tag}>",
        operands.iter().map(|operand| format!("<subterm>{operand}</subterm>")).collect::<String>()
    )
}

#[test]
fn a_symmetric_net_is_read_from_its_structure() {
    let label = |tag: &str, term: &str| format!("<{tag}><text>misleading</text><structure>{term}</structure></{tag}>");
    let (x, sort) = ("<variable refvariable='vx'/>", "<usersort declaration='S'/>");
    let (all, last) = (format!("<all>{sort}</all>"), "<useroperator declaration='c3'/>");
    let others = term("subtract", &[&term("numberof", &["<numberconstant value='1'/>", &all]), x]);
    let arc = |from: &str, to: &str, term: &str| {
        format!("<arc source='{from}' target='{to}'>{}</arc>", label("hlinscription", term))
    };
    let net = [
        format!(
            "<place id='Turn'>{}{}</place>",
            label("type", sort),
            label("hlinitialMarking", "<useroperator declaration='c1'/>")
        ),
        format!("<place id='Rest'>{}</place>", label("type", sort)),
        format!(
            "<transition id='Go'>{}</transition><transition id='Back'/>",
            label("condition", &term("lessthan", &[x, last]))
        ),
        arc("Turn", "Go", x) + &arc("Go", "Rest", &others) + &arc("Rest", "Back", &others),
        arc("Back", "Turn", &term("successor", &[x])),
    ];
    let declarations = format!(
        "<declarations><variabledecl id='vx' name='x'>{sort}</variabledecl><namedsort id='S' name='S'><cyclicenumeration>\
        <feconstant id='c1' name='true'/><feconstant id='c2' name='11'/><feconstant id='c3' name='z'/></cyclicenumeration></namedsort></declarations>"
    );
    let net = format!(
        "<pnml><net id='n'><page id='a'>{}</page>{}</net></pnml>",
        net.concat(),
        label("declaration", &declarations)
    );
    assert_eq!(Bench::new(&net).json("states net")["states"], 5);
    Bench::new(net.replace("cyclicenumeration", "list")).fails("import net", 1, &["`<list>`"]);
}

#[test]
fn pipe_has_rates_weights_and_named_counters() {
    let value = |tag: &str, value: &str| format!("<{tag}><value>{value}</value></{tag}>");
    let transition = |id: &str, rate: &str, timed: &str| {
        format!("<transition id='{id}'>{}{}</transition>", value("rate", rate), value("timed", timed))
    };
    let joined = arcs(
        "Come>Hall:Dark~Red,1 Hall>Pick:Default,0,Dark~Red,1 Pick>Choice:1 Choice>A: Choice>B:Default,1",
        |from, to, count, _| {
            format!("<arc source='{from}' target='{to}'>{}<type value='normal'/></arc>", value("inscription", count))
        },
    );
    let net = format!(
        "<pnml><net id='n' type='P/T net'><token id='Default'/><token id='Dark Red'/><definition name='pace' type='rate' expression='2'/>\
        <place id='Hall'>{}{}</place><place id='Choice'>{}</place>{}{joined}</net></pnml>",
        value("initialMarking", "Default,1"),
        value("capacity", "2"),
        value("capacity", "0"),
        transition("Come", "1", "true")
            + &transition("Pick", "pace", "true")
            + &transition("A", "3", "false")
            + &transition("B", "1", "false"),
    );
    Bench::new(net).solves("net", &[("mean_Hall", 4.0 / 3.0), ("throughput_A", 0.5)]);
}

fn workflow(kind: &str, parameters: &str, policy: &str) -> Bench {
    let properties = |pairs: &[(&str, &str)]| {
        let listed: String =
            pairs.iter().map(|(key, value)| format!("<property key='{key}'>{value}</property>")).collect();
        format!("<toolspecific tool='StochasticPetriNet' version='0.2'>{listed}</toolspecific>")
    };
    Bench::new(format!(
        "<pnml><module><net id='n'>{}<page id='a'><place id='start'>{}</place><place id='end'/><transition id='do'>{}</transition>{}</page></net>\
        <finalmarkings><marking><place idref='end'><text>1</text></place></marking></finalmarkings></module></pnml>",
        if policy.is_empty() { String::new() } else { properties(&[("executionPolicy", policy)]) },
        text("initialMarking", "1"),
        properties(&[("distributionType", kind), ("distributionParameters", parameters)]),
        joined("start>do do>end"),
    ))
}

#[test]
fn prom_and_pm4py_mean_different_things() {
    let bench = workflow("EXPONENTIAL", "4", "");
    bench.fails("import net", 2, &["--dialect prom", "--dialect pm4py"]);
    bench.solves("net --dialect prom", &[("completion_time", 4.0)]);
    bench.solves("net --dialect pm4py", &[("completion_time", 0.25)]);
    workflow("UNIFORM", "1;3", "").imports("--dialect pm4py", &["uniform(1, 1 + 3)"]);
    workflow("UNIFORM", "1;3", "race (enabling memory)").imports("", &["uniform(1, 3)"]);
}

#[test]
fn execution_policies() {
    workflow("NORMAL", "5;1", "race (resampling)").imports("", &["restart turn;", "not being negative"]);
    workflow("GAMMA", "5;1", "race (age memory)").imports("", &["memory age;"]);
    workflow("GAMMA", "5;1", "global preselection").fails("import net", 1, &["preselection"]);
    workflow("HISTOGRAM", "5;1", "").fails("import net", 1, &["HISTOGRAM"]);
}
