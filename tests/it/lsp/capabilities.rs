//! A client that declares nothing gets the protocol's plainest forms.

use super::{Editor, SHOP, each};
use serde_json::json;

#[test]
fn answers_take_their_plainest_form() {
    let mut editor = Editor::declaring(json!({}));
    assert_eq!([&editor.capabilities["renameProvider"], &editor.capabilities["codeActionProvider"]], [true, false]);
    let mut ask = |feature, rest: &str| editor.ask(feature, &format!("{SHOP}{rest}"), json!({}));

    let hover = ask("hover", "const x = SL$OTS;");
    assert_eq!(hover["contents"], json!({ "kind": "plaintext", "value": "const SLOTS: int = 10" }));
    let help = ask("signatureHelp", "instance m = Machine($");
    assert_eq!(each(&help["signatures"][0]["parameters"], "label"), ["input: place Job", "speed: real = 1.0"]);
    assert_eq!(ask("codeAction", "place P"), json!([]));

    let symbols = ask("documentSymbol", "");
    let work = symbols.as_array().unwrap().iter().find(|symbol| symbol["name"] == "Work").unwrap();
    assert_eq!((&work["containerName"], &work["location"]["range"]["start"]["line"]), (&json!("Machine"), &json!(11)));
    for list in [&symbols, &ask("completion", "const x = $")] {
        assert!(list.as_array().unwrap().iter().all(|item| item["kind"].as_u64().unwrap() <= 18), "{list}");
    }
}

#[test]
fn related_places_go_into_the_message() {
    let mut editor = Editor::declaring(json!({}));
    editor.open("model.sdes", "place P;\nplace P;");
    let published = editor.client.receive(|message| message["params"]["diagnostics"].is_array());
    let diagnostic = &published["params"]["diagnostics"][0];
    assert!(diagnostic["message"].as_str().unwrap().contains("\nmodel.sdes:1: "), "{diagnostic}");
    assert_eq!((diagnostic.get("relatedInformation"), published["params"].get("version")), (None, None));
}

#[test]
fn only_the_kinds_of_action_that_are_asked_for_are_offered() {
    let only = |kind| json!({ "context": { "diagnostics": [], "only": [kind] } });
    let mut editor = Editor::new();
    assert_eq!(each(&editor.ask("codeAction", "place P", only("quickfix")), "title"), ["Insert `;`"]);
    assert_eq!(editor.ask("codeAction", "place P", only("source.organizeImports")), json!([]));
}
