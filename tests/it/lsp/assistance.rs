//! Hover, completion, signatures, colours, hints and formatting.

use super::{Editor, SHOP, apply, bytes, each, offset};
use serde_json::json;

#[test]
fn hover() {
    let cases = [
        "reward r = mean(#Wait$ing);",
        "reward r = mean(#lathe.U$p);",
        "const x = SL$OTS",
        "place Ro$w[3]: Job;",
        "instance ro$w[3] = Machine(Row[0]);",
        "const x = fail$ures",
        "const x = serv$ice;",
        "const x = Jo$b(",
        "instance mill = Mach$ine(Waiting);",
        "transition T { in Waiting: job; guard jo$b.",
        "transition T { in Waiting: job; guard job.si$ze > 1; }",
        "transition T { in Idle; delay wei$bull(shape: 1, scale: SLOTS); }",
        "transition T { in Idle; del$ay 2 + service; }",
        "transition T { in Idle; ra$te SLOTS / 5; }",
        "transition T { in Waiting: SLOTS; delay uni$form(0, SLOTS.size); }",
        "transition T { ra$te #Idle; }",
        "reward r = sum(i for i i$n 0..3);",
    ];
    let mut editor = Editor::new();
    let shown = cases.map(|rest| {
        let hover = editor.ask("hover", &format!("{SHOP}{rest}"), json!({}));
        format!("{rest}\n{}\n", hover["contents"]["value"].as_str().unwrap_or("(nothing)"))
    });
    insta::assert_snapshot!(shown.join("\n"));
}

#[test]
fn completion_knows_its_position() {
    let cases = [
        "pl$",
        "transition T {\n    $\n}",
        "transition T {\n    in Idle\n    gu$\n}",
        "transition T { if true { $ } }",
        "transition T { if true {} else if false { out Idle; } $ }",
        "transition T { choose { 1 => { out $ } } }",
        "transition T {\n    in $\n    rate 1;\n}",
        "transition T { in Idle, 2 * W$",
        "transition T { in Waiting: $",
        "transition T { out lathe.$ }",
        "transition T { set $",
        "transition T { memory $; }",
        "transition T {\n    in Waiting: job;\n    guard job.$\n    rate 1;\n}",
        "transition T { in Waiting: job where job.k$",
        "transition T { in Waiting: job; guard job.kind == $",
        "transition T {\n    in Waiting: job;\n    delay match job.kind { $ };\n}",
        "transition T {\n    in Waiting: job;\n    out Waiting: $\n}",
        "transition T { in Waiting: job; out Waiting: job with ($); }",
        "transition T { out Waiting: Job(size: 2, $",
        "transition T { out Waiting: Job(kind: $",
        "transition T { delay exponential($); }",
        "const k = Kind.$",
        "place P: $",
        "place P: Job $",
        "place P: Job by $",
        "place $",
        "type T { a: [$",
        "page P(a: $",
        "page P(a: place) { transition T { in $",
        "instance mill = $",
        "instance mill = Machine(Waiting, $",
        "reward r = lathe.$",
        "reward r = mean(#$",
        "reward r = mean(#Idle, $",
        "reward r = mean(1, on: $",
        "reward r = throughput(lathe.$",
        "instance line[2] = Machine(Waiting);\nreward r = throughput(line[0].$",
        "instance line[2] = Machine(Waiting);\nreward r = mean(sum(#m.$ for m in line));",
        "import \"parts.sdes\";\nconst x = parts.$",
        "// place $",
    ];
    let mut editor = Editor::new();
    editor.save("parts.sdes", "const FAST = 2; place Hidden; fn twice(x: int) -> int { 2 * x }");
    let shown = cases.map(|rest| {
        let items = editor.ask("completion", &format!("{SHOP}{rest}"), json!({}));
        let labels = each(&items, "label");
        let more = if labels.len() > 20 { " ..." } else { "" };
        format!("{rest}\n=> {}{more}\n", labels[..if labels.len() > 20 { 8 } else { labels.len() }].join(" "))
    });
    insta::assert_snapshot!(shown.join("\n"));
}

#[test]
fn measures_are_offered_only_in_rewards() {
    let mut editor = Editor::new();
    for (text, offered) in [("reward r = $", true), ("const c = $", false)] {
        let items = editor.ask("completion", text, json!({}));
        assert!(each(&items, "label").contains(&"sqrt"));
        assert_eq!(each(&items, "label").contains(&"time_until"), offered);
    }
}

#[test]
fn signatures_mark_the_argument_being_written() {
    let cases = [
        ("instance m = Machine($", "Machine(input: place Job, speed: real = 1.0)", "input: place Job"),
        (
            "instance m = Machine(Waiting, 2 * (1 + $",
            "Machine(input: place Job, speed: real = 1.0)",
            "speed: real = 1.0",
        ),
        (
            "instance m = Machine(speed: max(1, 2), $);",
            "Machine(input: place Job, speed: real = 1.0)",
            "input: place Job",
        ),
        ("transition T { delay exponential(mean: $ }", "exponential(mean: real)", "mean: real"),
        ("const d = triangular(1, $", "triangular(low, mode, high)", "mode"),
        ("reward r = mean(#Idle, to: 5$);", "mean(x, from: a, to: b)", "to: b"),
        ("const j = Job(size: $", "Job(kind: Kind, size: real = 1.0)", "size: real = 1.0"),
    ];
    let mut editor = Editor::new();
    for (rest, label, parameter) in cases {
        let help = editor.ask("signatureHelp", &format!("{SHOP}{rest}"), json!({}));
        let number = |value: &serde_json::Value| value.as_u64().unwrap_or_else(|| panic!("{rest}: {help}")) as usize;
        let signature = &help["signatures"][number(&help["activeSignature"])];
        let bounds = &signature["parameters"][number(&help["activeParameter"])]["label"];
        assert_eq!(signature["label"], label);
        assert_eq!(&label[number(&bounds[0])..number(&bounds[1])], parameter, "{rest}");
    }
}

#[test]
fn no_parameter_is_marked_past_the_last() {
    let mut editor = Editor::new();
    for rest in ["instance m = Machine(Waiting, 2, $", "instance m = Machine(colour: $", "reward r = prob(dead($"] {
        let help = editor.ask("signatureHelp", &format!("{SHOP}{rest}"), json!({}));
        assert_eq!((help.get("activeParameter"), &help["signatures"][0]["parameters"]), (None, &json!([])), "{rest}");
    }
}

#[test]
fn semantic_tokens_tell_words_from_names() {
    let text =
        "/* 😀\r\n é */ param rate = 1;\r\nplace P: int;\r\ntransition T { in P: out; rate abs(rate); guard out ==";
    let mut editor = Editor::new();
    let data: Vec<usize> =
        serde_json::from_value(editor.ask("semanticTokens/full", text, json!({}))["data"].take()).unwrap();
    let (mut line, mut column, mut shown) = (0, 0, Vec::new());
    for token in data.chunks(5) {
        (line, column) = (line + token[0], token[1] + if token[0] == 0 { column } else { 0 });
        let [start, end] = [column, column + token[2]].map(|character| json!({ "line": line, "character": character }));
        let class = editor.capabilities["semanticTokensProvider"]["legend"]["tokenTypes"][token[3]].as_str().unwrap();
        shown.push(format!("{}:{class}", &text[bytes(text, &json!({ "start": start, "end": end }))]));
    }
    let expected = "/* 😀:comment  é */:comment param:keyword rate:variable 1:number place:keyword P:variable int:type \
                    transition:keyword T:event in:keyword P:variable out:parameter rate:keyword abs:function \
                    rate:variable guard:keyword out:parameter";
    assert_eq!(shown.join(" "), expected);
}

#[test]
fn inlay_hints_give_the_types_of_arc_variables() {
    let text = format!("{SHOP}transition T {{ in Waiting: job, 2 * Waiting: pair; guard\n");
    let hints = Editor::new().ask("inlayHint", &text, json!({}));
    assert_eq!(each(&hints, "label"), [": Job", ": [Job; 2]"]);
    assert!(text[..offset(&text, &hints[0]["position"])].ends_with("Waiting: job"));
}

#[test]
fn formatting_leaves_a_broken_text_alone() {
    let mut editor = Editor::new();
    let text = "// 😀\r\nplace  A;\r\nplace B=1;\r\n// é\r\n";
    assert_eq!(
        apply(text, &editor.ask("formatting", text, json!({}))),
        "// 😀\r\nplace A;\r\nplace B = 1;\r\n// é\r\n"
    );
    assert_eq!(editor.ask("formatting", "place A;\n", json!({})), json!([]));
    assert_eq!(editor.ask("formatting", "place  A", json!({})), json!(null));
}
