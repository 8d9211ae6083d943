use super::Bench;

fn net(prologue: &str, name: &str) -> String {
    format!("{prologue}\r\n<pnml><net id='n'><place id='p'><name><text>{name}</text></name></place></net></pnml>")
}

#[test]
fn any_declared_encoding_is_read() {
    let declared = |label: &str, name: &str| net(&format!("<?xml version='1.0' encoding=\"{label}\"?>"), name);
    for (label, name) in [("ISO-8859-1", "Café"), ("KOI8-R", "Склад"), ("Shift_JIS", "倉庫"), ("UTF-8", "Łódź")]
    {
        let encoding = encoding_rs::Encoding::for_label(label.as_bytes()).unwrap();
        Bench::new(encoding.encode(&declared(label, name)).0).imports("", &[&format!("place {name};")]);
    }
    let wide: Vec<u8> =
        format!("\u{feff}{}", declared("UTF-16", "Łódź")).encode_utf16().flat_map(u16::to_be_bytes).collect();
    Bench::new(wide).imports("", &["place Łódź;"]);
    Bench::new(declared("Klingon", "P")).fails("import net", 1, &["`Klingon`"]);
}

#[test]
fn entities_stay_inside_the_file_and_within_bounds() {
    Bench::new(net("<!DOCTYPE pnml [<!ENTITY a 'Store'>]>", "&a;")).imports("", &["place Store;"]);
    let outside = Bench::new(net("<!DOCTYPE pnml [<!ENTITY a SYSTEM 'beside'>]>", "&a;"));
    std::fs::write(outside.0.path().join("beside"), "Store").unwrap();
    outside.fails("import net", 1, &["external entities are not read"]);
    let levels: String =
        (1..10).map(|level| format!("<!ENTITY e{level} '{}'>", format!("&e{};", level - 1).repeat(10))).collect();
    Bench::new(net(&format!("<!DOCTYPE pnml [<!ENTITY e0 'ha'>{levels}]>"), "&e9;")).fails(
        "import net",
        1,
        &["expand"],
    );
    let long = format!("<!DOCTYPE pnml [<!ENTITY a '{}'>]>", "a".repeat(30_000));
    Bench::new(net(&long, &"&a;".repeat(30_000))).fails("check net --format short", 1, &["expand"]);
}

#[test]
fn other_files_are_refused_with_the_cause() {
    let whole = net("", "P");
    Bench::new(&whole[..40]).fails("import net", 1, &["cut short"]);
    Bench::new("<svg/>").fails("import net", 1, &["`<svg>`"]);
    Bench::new("place P;").fails("import net", 1, &["not XML"]);
    Bench::new("<a>".repeat(5_000)).fails("check net --format short", 1, &["nest"]);
    Bench::new(whole).fails("import net -o net", 2, &["the file being read"]);
}

#[test]
fn whatever_is_not_read_is_reported() {
    let bench = Bench::new(
        "<pnml><net id='n'><place id='p' x='1' leaks='yes'><graphics><any/></graphics>7<initialMarking><text>1</text><unit/>\
        </initialMarking></place><transition id='t'><toolspecific tool='Other'><cost/></toolspecific></transition></net></pnml>",
    );
    let unread =
        ["attribute `leaks` of `<place>`", "text in `<place>`", "`<unit>` in `<initialMarking>`", "tool `Other`"];
    bench.imports("", &unread);
    assert_eq!(bench.read("net.sdes").matches("understood").count(), unread.len());
}

#[test]
fn messages_stay_short() {
    let marking = format!("<initialMarking><text>{}</text></initialMarking>", "many ".repeat(10_000));
    let ran = Bench::new(format!("<pnml><net id='n'><place id='p'>{marking}</place></net></pnml>")).sdes("import net");
    assert!(ran.code == 1 && ran.err.contains("is not a number of tokens") && ran.err.len() < 500, "{}", ran.err);
}
