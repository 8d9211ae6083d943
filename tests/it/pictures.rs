//! `sdes draw`, `states --draw` and `--report`. The pages are also opened in a browser, by `.ci/external`.

use assert_cmd::Command;
use std::path::Path;

const HOSTILE: &str = "tests/it/pictures/hostile.sdes";
const PLANT: &str = "tests/it/pictures/plant.sdes";

/// Runs a command that ends with the name of a file to write, and returns the file.
fn written(command: &str, name: &str, with_graphviz: bool) -> String {
    let folder = tempfile::tempdir().unwrap();
    let mut sdes = Command::new(env!("CARGO_BIN_EXE_sdes"));
    if !with_graphviz {
        sdes.env("PATH", folder.path());
    }
    sdes.args(command.split(' ')).arg(folder.path().join(name)).assert().success();
    std::fs::read_to_string(folder.path().join(name)).unwrap()
}

/// The lines of text in an SVG, which must be well formed and have no script.
fn texts(svg: &str) -> Vec<String> {
    let document = roxmltree::Document::parse(svg).unwrap();
    assert!(document.descendants().all(|node| !node.has_tag_name("script") && !node.has_attribute("onload")));
    let texts = document.descendants().filter(|node| node.has_tag_name("text"));
    texts.map(|node| node.text().unwrap_or_default().replace('\u{a0}', " ").trim().to_string()).collect()
}

#[test]
fn replicas_are_one_box_until_it_is_opened() {
    let shown = |flags: &str| texts(&written(&format!("draw {PLANT}{flags} -o"), "net.svg", false)).join(" | ");
    let pictures = ["", " --set machines=3 --expand", " --page Machine"].map(shown);
    insta::assert_snapshot!(pictures.join("\n\n"));
}

#[test]
fn arcs_follow_ports_and_computed_places() {
    let dot = written(&format!("draw {PLANT} -o"), "net.dot", false);
    let name = |id: &str| {
        let line = dot.lines().find(|line| line.starts_with(&format!("  {id} [shape"))).unwrap();
        line.split("<b>").nth(1).unwrap().split([' ', '<', '&', '[']).next().unwrap().to_string()
    };
    let arcs = dot.lines().filter_map(|line| line.trim().split_once(" -> "));
    let arcs = arcs.map(|(from, rest)| {
        let ends =
            [("dir=both", "<>"), ("dir=none", "--"), ("odot", "-o")].into_iter().find(|(mark, _)| rest.contains(mark));
        format!("{} {} {}", name(from), ends.map_or("->", |ends| ends.1), name(rest.split([' ', ';']).next().unwrap()))
    });
    let expected = "Left -> machine, machine -> Done, Crew <> machine, Feed -> Left, Feed -> Right, Stop -o Feed, \
        Right -> Bypass, Bypass -> Done, Bypass -> Stop, machine -- Bypass";
    assert_eq!(arcs.collect::<Vec<_>>().join(", "), expected);
}

#[test]
fn every_example_is_drawn_with_either_layout() {
    for entry in std::fs::read_dir("examples").unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "sdes") {
            let svg = written(&format!("draw -q {} -o", path.display()), "net.svg", false);
            assert!(!texts(&svg).is_empty() && !svg.contains("NaN"), "{}", path.display());
        }
    }
}

#[test]
fn markup_in_a_model_stays_text() {
    for with_graphviz in [false, true] {
        let svg = written(&format!("draw {HOSTILE} -o"), "net.svg", with_graphviz);
        assert!(texts(&svg).contains(&r#"[tag != "<script>&lt;\\N\"]"]"#.to_string()), "{:?}", texts(&svg));
        assert!(svg.contains("&lt;script&gt;alert(&quot;doc&quot;)"));
    }
    let page = written(
        &format!("run {HOSTILE} --engine interpret --precision 0.1 --set tag=</pre><script> --report"),
        "r.html",
        false,
    );
    assert!(!page.contains("<script") && page.contains("'tag=&lt;/pre&gt;&lt;script&gt;'"));
    assert!(page.contains("&lt;script&gt;alert(&quot;reward&quot;)"));
}

#[test]
fn a_report_has_its_charts_and_says_how_to_reproduce_it() {
    let page = written(&format!("run {HOSTILE} --engine interpret --precision 0.1 --seed 7 --report"), "r.html", false);
    for part in [
        "aria-label=\"curve\"",
        "aria-label=\"spread\"",
        "the warm-up cut",
        "class=\"picture\"",
        "<dt>Seed</dt><dd>7</dd>",
    ] {
        assert!(page.contains(part), "{part}");
    }
    assert!(page.contains(&format!("run {HOSTILE} --engine")) && page.contains(env!("CARGO_PKG_VERSION")));
    page.split("<svg")
        .skip(1)
        .for_each(|rest| assert!(!texts(&format!("<svg{}</svg>", rest.split_once("</svg>").unwrap().0)).is_empty()));
}

#[test]
fn a_report_opens_with_the_models_comment_and_charts_its_arrays() {
    let folder = tempfile::tempdir().unwrap();
    let model = folder.path().join("m.sdes");
    let text = "/// Pumps in <Hall 2>. Time is in `hours`.\nimport std.reliability;\nparam repair = 1.0;
        instance pump[i in 1..=2] = reliability.Component(exponential(rate: i), exponential(rate: repair));";
    std::fs::write(&model, text).unwrap();
    let rewards = format!("{} --reward pump[1].availability --reward pump[2].availability", model.display());
    let page = written(&format!("run {rewards} --engine interpret --precision 0.1 --report"), "r.html", false);
    let parts = [
        "<h1>Pumps in &lt;Hall 2&gt;</h1>\n<p>Time is in <code>hours</code>.</p>\n<h2>Results</h2>",
        "aria-label=\"pump[*].availability\"",
        ">reliability.Component</text>",
        "<summary>Convergence</summary>",
        "<summary>To reproduce</summary>",
    ];
    assert!(parts.map(|part| page.find(part).expect(part)).is_sorted());
    assert!(!page.contains(">Repair</text>"));
    let page = written(&format!("sweep {rewards} --solve --over repair=1,2 --report"), "r.html", false);
    assert_eq!(page.matches("class=\"chart\"").count(), 1);
    assert!(page.contains(">repair=2"));
}

#[test]
fn a_large_net_is_shown_by_its_names_first() {
    let folder = tempfile::tempdir().unwrap();
    let model = folder.path().join("m.sdes");
    let step = |i| format!("place P{i} = 1; transition T{i} {{ in P{i}; delay 1234; out P{}; }}", (i + 1) % 15);
    std::fs::write(&model, (0..15).map(step).collect::<String>() + "reward r = mean(#P0, at: 1);").unwrap();
    let page =
        written(&format!("run {} --engine interpret --replications 2 --report", model.display()), "r.html", false);
    let (shown, folded) = page.split_once("With its inscriptions").unwrap();
    assert!(shown.contains(">T14</text>") && !shown.contains("delay 1234") && folded.contains("delay 1234"));
}

#[test]
fn wrong_requests_are_refused_before_the_work() {
    let refusals = [
        (format!("draw {PLANT} -o net.png"), "ends in `.svg` or `.dot`"),
        (format!("draw {PLANT} --page Machin"), "did you mean `Machine`?"),
        (format!("run {PLANT} --report no/such/folder.html"), "there is no folder no/such"),
        ("run absent.sdes --report absent.sdes".to_string(), "the name of a model"),
    ];
    for (command, message) in refusals {
        let output = Command::new(env!("CARGO_BIN_EXE_sdes")).args(command.split(' ')).assert().code(2);
        assert!(String::from_utf8_lossy(&output.get_output().stderr).contains(message), "{command}");
    }
    assert!(!Path::new("net.png").exists());
}

#[test]
fn a_state_graph_names_its_states_and_rates() {
    let folder = tempfile::tempdir().unwrap();
    let model = "place Up = 2; place Down; place Scrap; transition Fail { in Up; rate 0.5; servers 2; out Down; }
        transition Fix { in Down; delay 1; choose { 3 => { out Up; }, 1 => { out Scrap; } } }";
    std::fs::write(folder.path().join("m.sdes"), model).unwrap();
    let svg = written(&format!("states {} --draw", folder.path().join("m.sdes").display()), "s.svg", false);
    let count = |text: &str| texts(&svg).iter().filter(|own| *own == text).count();
    let counts = ["Fail 1", "Fail 0.5", "Fix, p = 0.75", "Fix, p = 0.25", "Up = 1, Down = 1", "Scrap = 2"].map(count);
    assert_eq!(counts, [1, 2, 3, 3, 1, 1]);
    assert_eq!(svg.matches("#ffe3e3").count(), 1);
}

#[test]
fn solvers_and_studies_write_reports() {
    let reports = [
        ("solve", "", "<th>numerical error</th>"),
        ("sweep", " --solve --over load=0.2,0.5", ">load=0.2</text>"),
        ("optimize", " --solve --maximize profit --vary load=0.2,0.5,0.8", "aria-label=\"profit by load\""),
    ];
    for (command, flags, part) in reports {
        let page = written(&format!("{command} {HOSTILE}{flags} --report"), "r.html", false);
        assert!(page.contains(part) && page.contains("class=\"picture\"") && !page.contains("<script"), "{command}");
    }
}
