//! Models in several files.

use super::{check_files, report, well_formed};
use crate::check::typed::{ItemKind, PRIME};

const PARTS: &str = "import \"../units.sdes\";
    enum Policy { Fifo, Random }
    param speed = 2.0;
    type Part { size: real = units.HOUR }
    fn pace(policy: Policy) -> real { if policy == Fifo { speed } else { 1 } }
    page Stage(input: place Part, policy: Policy) { transition Work { in input; rate pace(policy); } }
    place Demo: Part;
    fn waiting() -> int { #Demo }
    instance demo = Stage(Demo, Fifo);";

fn with_parts(model: &str) -> crate::check::Checked {
    check_files(
        &[("model.sdes", model), ("parts/line.sdes", PARTS), ("units.sdes", "const HOUR = 3600; const DAY = 24;")],
        &[],
    )
}

#[test]
fn an_import_offers_types_constants_functions_and_pages() {
    let checked = with_parts(
        "import \"parts/line.sdes\" as line; import \"./units.sdes\";
        place Raw: line.Part = [line.Part(size: units.HOUR)];
        instance line = line.Stage(Raw, Random);
        reward units = line.pace(line.Policy.Fifo) + line.pace(line.Random) + throughput(line.Work);",
    );
    assert_eq!(report(&checked), "");
    well_formed::verify(&checked.program);
    assert_eq!(checked.sources.files().count(), 3);
    let items = &checked.program.pages[PRIME].items;
    assert_eq!(items.iter().map(|item| &item.name).collect::<Vec<_>>(), ["Raw", "line", "units", "HOUR", "speed"]);
    assert!(matches!(items[4].kind, ItemKind::Const(_)));
}

#[test]
fn the_net_of_an_imported_file_is_not_offered() {
    for expression in ["#line.Demo", "line.waiting()"] {
        let checked = with_parts(&format!("import \"parts/line.sdes\"; reward r = mean({expression});"));
        assert!(matches!(&checked.diagnostics[..], [only] if only.code == "E0208"), "{}", report(&checked));
    }
}

#[test]
fn a_member_of_both_an_import_and_its_namesake_is_refused() {
    let checked =
        with_parts("import \"parts/line.sdes\"; page P(speed: real) {} instance line = P(1); const x = line.speed;");
    assert!(matches!(&checked.diagnostics[..], [only] if only.code == "E0202"), "{}", report(&checked));
}

#[test]
fn a_name_without_its_import_gets_the_suggestion() {
    let checked = with_parts("import \"parts/line.sdes\"; place Raw: Part;");
    assert!(report(&checked).contains("did you mean `line.Part`?"));
}

#[test]
fn a_cycle_is_reported_once_with_its_files() {
    let files = [
        ("model.sdes", "import \"a/b.sdes\"; const x = b.y;"),
        ("a/b.sdes", "import \"../model.sdes\"; const y = model.x;"),
    ];
    let checked = check_files(&files, &[]);
    assert!(
        matches!(&checked.diagnostics[..], [only] if only.code == "E0206" && only.message.contains("model.sdes -> a"))
    );
}

#[test]
fn an_imported_file_shows_its_errors_but_not_its_unused_names() {
    let files = [("model.sdes", "import \"b.sdes\" as _b; place _P;"), ("b.sdes", "fn f(x: int) { 1 }")];
    assert_eq!(report(&check_files(&files, &[])), "");
    let files = [files[0], ("b.sdes", "page P() { transition T { in Q; } }")];
    assert!(report(&check_files(&files, &[])).starts_with("b.sdes:1:30: error[E0201]"));
}
