use super::{Bench, arcs};

fn net(class: &str, vertices: &[(&str, &str, &str)], joined: &str, rest: &str) -> String {
    let vertex = |(tag, name, attributes): &(&str, &str, &str)| {
        format!("<{tag} id='id{name}' {attributes}><label text='{name}'/></{tag}>\n")
    };
    let joined = arcs(joined, |from, to, text, inhibits| {
        let tag = if inhibits { "inhibit" } else { "arc" };
        format!("<{tag} fromNode='id{from}' toNode='id{to}'><inscription text=\"{text}\"/></{tag}>\n")
    });
    let vertices: String = vertices.iter().map(vertex).collect();
    format!(
        "<net xmlns='http://timenet.tu-ilmenau.de/schema/{class}' netclass='{class}'>\n{vertices}{joined}{rest}</net>"
    )
}

fn measure(name: &str, expression: &str) -> String {
    format!("<measure name='{name}' expression='{expression}'/>")
}

/// Two machines that fail after a mean time of 4 each, and one crew that needs 0.5.
fn machines(repair: (&str, &str), rest: &str) -> String {
    let vertices = [
        ("place", "Up", "initialMarking='N'"),
        ("place", "Down", ""),
        ("exponentialTransition", "Fail", "delay='8 * half' serverType='InfiniteServer' DTSPNpriority='1'"),
        (repair.0, "Mend", repair.1),
    ];
    let definitions = "<definition name='N' expression='2'/><definition name='half' expression='0.5'/>";
    net("eDSPN", &vertices, "Up>Fail:1 Fail>Down Down>Mend Mend>Up", &format!("{definitions}{rest}"))
}

const EXPONENTIAL: (&str, &str) = ("exponentialTransition", "delay='half'");

#[test]
fn delays_are_means_in_both_namespaces_and_measure_syntaxes() {
    let measures = [
        ("old", "P{#Up = 2 AND NOT #Down > 0};"),
        ("new", "(#Up >= 2)"),
        ("sum", "E{#Down} + 2 * TP{#Mend};"),
        ("given", "P{#Down = 2 IF #Down /= 0}"),
        ("mixed", "(#Down > 0) * (N - 1)"),
        ("ratio", "#Down / #Up"),
    ];
    let new = machines(EXPONENTIAL, &measures.map(|(name, text)| measure(name, text)).concat());
    let old = new.replace("timenet.tu-ilmenau.de", "pdv.cs.tu-berlin.de/TimeNET");
    // The odds of 0, 1 and 2 machines down are 32 : 8 : 1.
    let values = [32.0 / 41.0, 32.0 / 41.0, 46.0 / 41.0, 1.0 / 9.0, 9.0 / 41.0, 10.0 / 72.0];
    let expected: Vec<_> = measures.iter().map(|(name, _)| *name).zip(values).collect();
    Bench::new(&new).solves("net", &expected);
    Bench::new(old).solves("net", &expected);
    Bench::new(&new).solves("net --set N=1", &[("mixed", 0.0), ("sum", 5.0 / 9.0)]);
    Bench::new(new).imports("", &["param N = 2;", "param half = 0.5;"]);
}

#[test]
fn measures_are_arithmetic_on_means() {
    let measures = [("product", "(#Up)*(#Down)"), ("both", "(#Up>0)*(#Down>0)"), ("little", "(#Down)/(#Mend)")];
    let net = machines(("exponentialTransition", "delay='EXP(half)'"), &measures.map(|(a, b)| measure(a, b)).concat());
    let expected = [("product", 720.0 / 1681.0), ("both", 360.0 / 1681.0), ("little", 10.0 / 18.0)];
    Bench::new(&net).solves("net", &expected);
    Bench::new(net.replace("EXP(half)", "2 * EXP(half)")).fails("import net", 1, &["`Mend`", "is a distribution"]);
}

#[test]
fn general_delays_in_timenet_s_own_words() {
    let cases = [
        ("0.5*I[2.0] + 0.25*R[1.0,3.0];", "choose { 0.5 => 2.0, 0.25 * (3.0 - 1.0) => uniform(1.0, 3.0) }"),
        ("WEIBULL(1.5,2.0);", "weibull(shape: 1.5, scale: 2.0)"),
        ("EXP(4.0);", "exponential(mean: 4.0)"),
    ];
    for (delay, expected) in cases {
        Bench::new(machines(("generalTransition", &format!("delay='{delay}'")), "")).imports("", &[expected]);
    }
}

#[test]
fn general_delays_and_their_memory() {
    let mend = ("deterministicTransition", "delay='3' preemptionPolicy='PRS'");
    Bench::new(machines(mend, "<comment commentText='One crew&lt;br>place X;'/>"))
        .imports("", &["delay 3;", "memory age;", "One crew place X;"]);
    let mend = ("generalTransition", "delay='0.25 * UNIFORM(1.0, 3.0) + 0.75 * DETERMINISTIC(2);'");
    Bench::new(machines(mend, "")).imports("", &["choose { 0.25 => uniform(1.0, 3.0), 0.75 => 2 }"]);
}

#[test]
fn arcs_read_the_marking_before_the_firing() {
    let vertices = [
        ("place", "Bin", ""),
        ("exponentialTransition", "Fill", "delay='IF #Bin = 0: 1; ELSE 3;'"),
        ("immediateTransition", "Empty", "enablingFunction='#Bin > 1'"),
        ("exponentialTransition", "Never", ""),
    ];
    let joined = "Fill>Bin Bin-oFill:2 Bin>Empty:#Bin Bin>Never:2+1 Bin-oNever";
    Bench::new(net("eDSPN", &vertices, joined, &measure("held", "#Bin"))).solves("net", &[("held", 0.75)]);
}

#[test]
fn a_measure_that_cannot_be_read_is_left_out_aloud() {
    Bench::new(machines(EXPONENTIAL, &measure("odd", "P{#Nowhere > 0}")))
        .imports("", &["`odd`", "is left out", "#Nowhere"]);
}

#[test]
fn a_definition_without_a_value_is_asked_for() {
    let bench = Bench::new(machines(EXPONENTIAL, "<definition name='cost' expression=''/>"));
    bench.fails("import net", 2, &["--set cost="]);
    bench.imports("--set cost=2.5", &["param cost = 2.5;"]);
    bench.fails("import net --set cost=1 --set price=1", 2, &["no parameter `price`"]);
    let circle = "<definition name='a' expression='b'/><definition name='b' expression='a + 1'/>";
    Bench::new(machines(EXPONENTIAL, circle)).fails("import net", 1, &["in terms of itself"]);
}

/// One token, written `0`, goes round. A place and a parameter share a name.
fn ring(work: &str, rest: &str) -> String {
    let vertices = [
        ("place", "idle", "tokentype='int' initialMarking='0' capacity='0'"),
        ("place", "Jobs", "tokentype='Job' queue='FIFO' capacity='$idle'"),
        ("timedTransition", "Start", "timeFunction='EXP(3.0)'"),
        ("timedTransition", "Work", work),
    ];
    let declarations = "<recordTokentype name='Job'><attribute name='kind' dataType='string'/>\
        <attribute name='size' dataType='real'/></recordTokentype><parameter name='idle' dataType='int' defaultValue='2'/>";
    let joined = "idle>Start:x Start>Jobs:new~({kind=\"A\"}) Jobs>Work:delete Work>idle:new(0)";
    net("SCPN", &vertices, joined, &format!("{declarations}{rest}"))
}

#[test]
fn coloured_tokens_are_values_and_transitions_can_be_counted() {
    let measures = measure("busy", "1 - ((#Jobs &lt; 1) &amp;&amp; (#idle > 0))") + &measure("done", "#Work");
    let work = "timeFunction='EXP(1.0 + delete.size)' localGuard='delete.kind == \"A\"'";
    Bench::new(ring(work, &measures)).solves("net", &[("busy", 0.25), ("done", 0.25)]);
}

#[test]
fn transient_measures_end_at_a_horizon() {
    let eval = |eval: &str, text: &str| format!("<measure name='{eval}' eval='{eval}' expression='{text}'/>");
    let bench = Bench::new(ring(
        "",
        &(eval("Instantaneous", "#Jobs") + &eval("Cumulative", "#Work") + &eval("TimeAverage", "#Jobs")),
    ));
    let busy = 0.25 * (1.0 - (-4.0f64).exp());
    let integral = 0.75 - 0.75 * busy;
    bench.solves(
        "net --set horizon=3",
        &[("Instantaneous", busy), ("Cumulative", integral), ("TimeAverage", integral / 3.0)],
    );
    bench.imports("", &["does not say up to what time"]);
}

#[test]
fn inscriptions_count_copy_and_change_tokens() {
    let vertices = [
        ("place", "A", "tokentype='Part' initialMarking='{n=1}, {n=2}, {}'"),
        ("place", "B", "tokentype='Part'"),
        ("place", "C", "tokentype='int' initialMarking='0.0'"),
        ("timedTransition", "T", "timeFunction='2'"),
        ("immediateTransition", "U", "weight='0'"),
    ];
    let joined = "A>T:3'x T>B:3'x T>C:500'new(1) B>U:x U>A:x(n=x.n+1) U>B:copy~x";
    let part = "<recordTokentype name='Part'><attribute name='n' dataType='int'/></recordTokentype>";
    let parts = [
        "[Part(n: 1), Part(n: 2), Part()]",
        "= [0];",
        "in 3 * A: x;",
        "500 * C: 1",
        "x with (n: x.n + 1)",
        "bare number",
    ];
    Bench::new(net("SCPN", &vertices, joined, part)).imports("", &parts);
}

#[test]
fn what_has_no_counterpart_is_refused_at_its_line() {
    Bench::new(ring("specType='Manual' manualCode='return 1;'", "")).fails(
        "check net --format short",
        1,
        &["net:5:1", "`Work`", "C++"],
    );
    Bench::new(ring("timeGuard='NOW > 1'", "")).fails("run net", 1, &["timeGuard"]);
    Bench::new(ring("", "<substitutionTransition id='s'/>")).fails("import net", 1, &["substitutionTransition"]);
    Bench::new(ring("globalGuard='#Gone == 0'", "")).fails("import net", 1, &["`#Gone`"]);
}
