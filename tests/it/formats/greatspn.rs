use super::{Bench, arcs};

fn page(name: &str, nodes: &str, joined: &str) -> String {
    let edges = arcs(joined, |tail, head, mult, inhibits| {
        format!("<arc tail='{tail}' head='{head}' mult=\"{mult}\" {}/>", if inhibits { "kind='INHIBITOR'" } else { "" })
    });
    format!("<gspn name='{name}'><nodes>\n{nodes}</nodes><edges>{edges}</edges></gspn>")
}

fn project(pages: &str) -> Bench {
    Bench::new(format!("<project version='121'>{pages}</project>"))
}

fn machines(name: &str, mend: &str) -> String {
    let nodes = format!(
        "<transition name='Mend' {mend}/><place name='Up' marking='N'/><place name='Down'/>\
        <transition name='Fail' type='EXP' delay='lambda'/><constant name='lambda' consttype='REAL' value='1/4'/>\
        <template name='N' type='INTEGER' last-binding='2'/>"
    );
    page(name, &nodes, "Up>Fail Fail>Down Down>Mend Mend>Up")
}

const CREW: &str = "type='EXP' delay='2' nservers='1'";

#[test]
fn delays_are_rates_and_servers_are_infinite_unless_stated() {
    project(&machines("a", CREW)).solves("net", &[("mean_Down", 10.0 / 41.0)]);
    project(&machines("a", "type='EXP' delay='2'")).solves("net", &[("mean_Down", 2.0 / 9.0)]);
}

#[test]
fn a_rate_that_is_an_expression_has_one_server() {
    let bench = project(&machines("a", "type='EXP' delay='8 * lambda'"));
    bench.solves("net", &[("mean_Down", 10.0 / 41.0)]);
    bench.imports("", &["the rate of transition `Mend` is an expression, so it has one server"]);
}

#[test]
fn a_continuous_transition_flows_while_it_has_its_tokens() {
    let nodes = "<place name='Up' marking='1'/><place name='A' type='CONTINUOUS' marking='4.5'/>\
        <place name='B' type='CONTINUOUS'/><transition name='Move' type='CONT' delay='2'/>\
        <transition name='Fail' type='GEN' delay='I[1]'/>";
    let edges = "<arc tail='A' head='Move' mult='1.5'/><arc tail='Move' head='B' mult='0.25'/><arc tail='Up' head='Move'/>\
        <arc tail='Move' head='Up'/><arc tail='Up' head='Fail'/>";
    let bench = project(&format!("<gspn name='a'><nodes>{nodes}</nodes><edges>{edges}</edges></gspn>"));
    bench.imports("", &["equal shares"]);
    let written = bench.read("net.sdes");
    for part in ["place A: fluid = 4.5;", "in 1.5 * A;", "guard #Up >= 1;", "flow 2;", "out 0.25 * B;"] {
        assert!(written.contains(part), "{part}\n{written}");
    }
}

#[test]
fn a_general_transition_has_no_weight() {
    let bench = project(&machines("a", "type='GEN' delay='I[1]' weight='9'"));
    bench.imports("", &["reads no weight"]);
    assert!(!bench.read("net.sdes").contains("weight 9"));
}

#[test]
fn one_of_several_nets_is_chosen() {
    let bench =
        project(&(machines("crew", CREW) + &machines("free", "type='EXP' delay='2'") + "<multinet name='both'/>"));
    bench.fails("import net", 2, &["--net", "`crew`, `free`"]);
    bench.fails("check net --net other", 2, &["no net `other`"]);
    bench.fails("import net --net both", 1, &["composed"]);
    bench.solves("net --net free", &[("mean_Down", 2.0 / 9.0)]);
}

#[test]
fn templates_take_their_values_from_the_project_or_from_set() {
    let open = machines("a", CREW).replace("last-binding='2'", "");
    project(&open).fails("solve net", 2, &["--set N="]);
    project(&open).solves("net --set N=1", &[("mean_Down", 1.0 / 9.0)]);
    let study = "<measures gspn-name='a'><assignments><assignment varname='N' single-val='1'/></assignments><formulas>\
        <formula language='PERFORMANCE_INDEX' expr='9 P{ #Down == 0 } + X{Mend}'/></formulas></measures>\
        <resource-list><document-log>secret</document-log></resource-list>";
    let bench = project(&(open + study));
    bench.solves("net", &[("MEASURE0", 8.0 + 2.0 / 9.0)]);
    assert!(!bench.done("import net").out.contains("secret"));
}

#[test]
fn weights_priorities_and_old_arcs() {
    let nodes = "<place name='Idle' marking='5/2'/><place name='Choice'/><transition name='Go' type='EXP' nservers='1'/>\
        <transition name='A' type='IMM' weight='1/3' priority='2'/><transition name='B' type='IMM' weight='2/3' priority='2'/>\
        <transition name='C' type='IMM'/>";
    let net = page("a", nodes, "Idle>Go:2 Go>Choice Choice>A Choice>B Choice>C A>Idle:2 B>Idle:2 C>Idle:2");
    let expected = [("throughput_A", 1.0 / 3.0), ("throughput_C", 0.0), ("mean_Idle", 2.0)];
    project(&net.replace("mult=", "multiplicity=")).solves("net", &expected);
}

#[test]
fn densities() {
    let cases = [
        ("I[4.5]", "delay 4.5;"),
        ("4", "bare number"),
        ("Erlang[1.75, 4]", "erlang(stages: 4, mean: 4 / 1.75)"),
        ("R[1, 3]", "has the mass 2"),
        ("TruncatedExp[0.5, 2]", "exp(-0.5 * 2) => 2"),
    ];
    for (delay, expected) in cases {
        project(&machines("a", &format!("type='GEN' delay='{delay}'"))).imports("", &[expected]);
    }
    project(&machines("a", "type='GEN' delay='2 * x * R[0, 1]'")).fails("import net", 1, &["weighted sum"]);
}

#[test]
fn flows_of_tokens_and_outside_calls_are_refused_at_their_line() {
    project(&machines("a", "type='GEN' delay='FN:speed'")).fails("import net", 1, &["outside the file"]);
    project(&machines("a", "type='CONT'")).fails("check net --format short", 1, &["net:2:", "`Mend`", "move tokens"]);
    project(&machines("a", "type='EXP' delay='Call[\"f\", 1]'")).fails(
        "import net",
        1,
        &["`Mend`", "outside the file"],
    );
}

const COLOURS: &str = "<template name='N' type='INTEGER' last-binding='3'/><color-class name='C' definition='circular c{1..N}'/>\
    <color-var name='x' domain='C'/><color-var name='y' domain='C'/>";

#[test]
fn a_single_server_and_an_inhibitor_hold_for_each_colour() {
    let nodes = format!(
        "{COLOURS}<place name='Busy' domain='C'/><transition name='Come' type='EXP'/>\
        <transition name='Leave' type='EXP' delay='CN[x]' nservers='1'/>"
    );
    let bench = project(&page("a", &nodes, "Come>Busy:<x> Busy-oCome:<x> Busy>Leave:<x>"));
    bench.solves("net", &[("mean_Busy", 1.0 / 2.0 + 1.0 / 3.0 + 1.0 / 4.0)]);
}

#[test]
fn a_variable_twice_on_an_arc_needs_two_tokens() {
    let nodes = format!(
        "{COLOURS}<place name='P' domain='C' marking='&lt;All> + &lt;c1>'/><transition name='T' type='EXP' nservers='1'/>"
    );
    // Six ordered pairs of different colours, and c1 twice.
    project(&page("a", &nodes, "P>T:<x>+<y> T>P:<x>+<y>")).solves("net", &[("throughput_T", 7.0)]);
}

#[test]
fn broadcasts_successors_subclasses_and_filters() {
    let nodes = format!(
        "{COLOURS}<color-class name='K' definition='{{a, b}} is Few + k{{1..3}} is Many'/><color-class name='CK' definition='C*K'/>\
        <color-var name='k' domain='K'/><place name='Turn' domain='C' marking='c1'/><place name='Mail' domain='CK'/>\
        <place name='Wait' domain='CK'/><transition name='Send' type='EXP' guard='k !in Many'/><transition name='Ack' type='EXP' delay='2'/>\
        <place name='Stock' domain='CK' marking='2&lt;All, Many>[@[0] != c2] - &lt;c1, k2>'/>"
    );
    let bench = project(&page(
        "a",
        &nodes,
        "Turn>Send:<x> Send>Mail:<All-x,k> Send>Wait:<x,k> Wait>Ack:<x,k> Mail>Ack:<All-x,k> Ack>Turn:<x++>",
    ));
    bench.solves("net", &[("mean_Mail", 1.0), ("mean_Stock", 11.0), ("throughput_Send", 1.0)]);
    bench.solves("net --set N=5", &[("mean_Mail", 2.0)]);
    assert_eq!(bench.json("states net")["states"], 9);
    bench.imports("", &["param N = 3 in 3..=3;"]);
}
