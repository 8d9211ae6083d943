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

fn marked(id: &str, tokens: &str) -> String {
    format!("<place id='{id}'>{}</place>", text("initialMarking", tokens))
}

fn plain(content: &str) -> Bench {
    Bench::new(format!("<pnml><net id='n'>{content}</net></pnml>"))
}

#[test]
fn reset_and_read_arcs_do_not_add_to_an_input() {
    let with = |kind: &str, count: &str| {
        let special =
            format!("<arc source='p' target='t'>{}{}</arc>", text("arctype", kind), text("inscription", count));
        plain(&format!("{}<place id='q'/><transition id='t'/>{}{special}", marked("p", "3"), joined("p>t t>q")))
    };
    with("reset", "").solves("net", &[("mean_p", 0.0), ("mean_q", 1.0)]);
    with("read", "2").solves("net", &[("mean_p", 1.0), ("mean_q", 2.0)]);
}

#[test]
fn a_final_marking_is_exact_also_without_timing() {
    let nodes = marked("a", "1") + &marked("b", "1") + "<place id='end'/><transition id='s'/><transition id='t'/>";
    let end = "<finalmarkings><marking><place idref='end'><text>1</text></place></marking></finalmarkings>";
    // The later of two delays with rate 1.
    plain(&(nodes + &joined("a>s s>end b>t") + end)).solves("net", &[("completion_time", 1.5), ("mean_end", 1.0)]);
}

#[test]
fn a_data_guard_is_heeded_or_refused() {
    let guarded =
        |guard: &str| plain(&format!("{}<transition id='t' guard='{guard}'/>{}", marked("p", "1"), joined("p>t")));
    guarded("false").solves("net", &[("mean_p", 1.0)]);
    guarded("amount > 5").fails("import net", 1, &["`t`", "data"]);
}

#[test]
fn tina_s_intervals() {
    let timed = |ends: &str| {
        let transition =
            format!("<transition id='t'><delay><interval closure='closed'>{ends}</interval></delay></transition>");
        plain(&(marked("p", "1") + &transition + &joined("p>t t>p")))
    };
    timed("<cn>5</cn><cn>5</cn>").solves("net", &[("throughput_t", 0.2)]);
    timed("<cn>1</cn><cn>3</cn>").imports("", &["uniform(1, 3)", "taken as a uniform delay"]);
    timed("<cn>3</cn><ci>infty</ci>").solves("net", &[("throughput_t", 0.25)]);
    timed("<cn>3</cn><cn>1</cn>").fails("import net", 1, &["interval"]);
}

#[test]
fn a_kernel_estimate_keeps_the_mean_of_its_samples() {
    let results = workflow("GAUSSIAN_KERNEL", "18;20;25", "").json("run net --engine interpret --precision 0.002");
    let mean = results["rewards"][0]["value"].as_f64().unwrap();
    assert!((mean - 21.0).abs() < 0.1, "{mean}");
}

#[test]
fn woped_s_probabilities_times_and_subprocesses() {
    let tool = |content: &str| format!("<toolspecific tool='WoPeD' version='1.0'>{content}</toolspecific>");
    let task = |id: &str, time: u32, unit: u32| {
        format!(
            "<transition id='{id}'>{}</transition>",
            tool(&format!("<time>{time}</time><timeUnit>{unit}</timeUnit>"))
        )
    };
    let branch = |to: &str, p: f64| {
        format!("<arc source='open' target='{to}'>{}</arc>", tool(&format!("<probability>{p}</probability>")))
    };
    let net = [
        marked("open", "1") + "<place id='checked'/><place id='end'/>",
        task("check", 10, 1) + &task("drop", 1, 2) + &branch("check", 0.75) + &branch("drop", 0.25),
        format!("<transition id='sub'>{}</transition>", tool("<subprocess>true</subprocess>")),
        joined("check>checked checked>sub sub>end drop>end"),
        format!(
            "<page id='sub'><net><place id='checked'/><place id='end'/>{}{}</net></page>",
            task("pay", 2, 1),
            joined("checked>pay pay>end")
        ),
        "<finalmarkings><marking><place idref='end'/></marking></finalmarkings>".to_string(),
    ];
    plain(&net.concat()).solves("net", &[("completion_time", 0.75 * 12.0 + 0.25 * 60.0)]);
}

#[test]
fn partitions_named_operators_and_spare_subterms() {
    let label = |tag: &str, term: &str| format!("<{tag}><structure><subterm>{term}</subterm></structure></{tag}>");
    let named = |id: &str| format!("<useroperator declaration='{id}'/>");
    let (sort, x) = ("<usersort declaration='S'/>", "<variable refvariable='x'/>");
    let declarations = format!(
        "<declaration><structure><declarations><namedsort id='S' name='S'><finiteenumeration><feconstant id='a'/><feconstant id='b'/>\
        <feconstant id='c'/></finiteenumeration></namedsort><variabledecl id='x'>{sort}</variabledecl><partition id='T'>{sort}\
        <partitionelement id='low'>{}{}</partitionelement><partitionelement id='high'>{}</partitionelement></partition>\
        <namedoperator id='stock'><parameter/><def>{}</def></namedoperator></declarations></structure></declaration>",
        named("a"),
        named("b"),
        named("c"),
        term("add", &[&named("low"), &named("low"), &named("high")]),
    );
    let part = format!("<partitionelementof refpartition='T'><subterm>{x}</subterm></partitionelementof>");
    let net = format!(
        "<place id='p'>{}{}</place><transition id='t'>{}</transition><arc source='p' target='t'>{}</arc>{declarations}",
        label("type", sort),
        label("hlinitialMarking", &named("stock")),
        label("condition", &term("equality", &[&part, &named("low")])),
        label("hlinscription", x),
    );
    let bench = plain(&net);
    assert_eq!(bench.json("states net")["states"], 9);
    bench.solves("net", &[("mean_p", 1.0)]);
    assert!(!bench.done("import net").err.contains("understood"));
}

fn pipe(net: &str, places: &[(&str, &str)], transition: &str, arcs: &[(&str, &str, &str, &str)]) -> Bench {
    let value = |tag: &str, value: &str| format!("<{tag}><value>{value}</value></{tag}>");
    let places: String = places
        .iter()
        .map(|(id, tokens)| format!("<place id='{id}'>{}</place>", value("initialMarking", tokens)))
        .collect();
    let arc = |(from, to, kind, count): &(&str, &str, &str, &str)| {
        format!("<arc source='{from}' target='{to}'><type value='{kind}'/>{}</arc>", value("inscription", count))
    };
    Bench::new(format!(
        "<pnml><net {net}><token id='Default'/><token id='Red'/><definition id='mu' expression='2'/>{places}\
        <transition id='T'>{}{}{transition}</transition>{}</net></pnml>",
        value("timed", "true"),
        value("rate", "2"),
        arcs.iter().map(arc).collect::<String>()
    ))
}

#[test]
fn pipe_5_s_inhibitors_empty_inputs_and_rate_parameters() {
    let inhibited = |net, stop, count| pipe(net, &[("Stop", stop)], "", &[("Stop", "T", "inhibitor", count)]);
    inhibited("", "Red,1", "").solves("net", &[("throughput_T", 0.0)]);
    inhibited("", "Default,1", "Default,2").solves("net", &[("throughput_T", 0.0)]);
    inhibited("type='P/T net'", "Default,1", "Default,2").solves("net", &[("throughput_T", 2.0)]);
    pipe("", &[("P", "0")], "", &[("P", "T", "normal", "Default,#(P)")]).solves("net", &[("throughput_T", 0.0)]);
    let linked = pipe("", &[], "<toolspecific tool='PIPE' version='5' rateDefinition='mu'/>", &[]);
    linked.solves("net --set mu=5", &[("throughput_T", 5.0)]);
}
