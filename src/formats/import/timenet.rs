//! What TimeNET's two net classes have in common.

use super::Result;
use super::draft::Draft;
use super::element::Node;

/// Adds the comments, the places and the transitions, which are given back in that order of each kind.
pub fn add_vertices<'a>(draft: &mut Draft, net: Node<'a>) -> Result<(Vec<Node<'a>>, Vec<Node<'a>>)> {
    let (mut places, mut transitions) = (Vec::new(), Vec::new());
    super::choose_net(draft.options, &[(net.given("id").unwrap_or("net"), net)])?;
    for element in net.elements() {
        draft.focus(element, format!("this `<{}>`", element.tag()));
        let label = || element.child("label").inspect(|label| label.ignore("type"))?.given("text");
        // The `type` of an element only says how it is drawn.
        element.ignore("type");
        match element.tag() {
            "comment" => draft.comments.extend(element.given("commentText").map(|text| text.replace("<br>", "\n"))),
            "place" => {
                draft.add_place(element.head(), element.required("id")?, label().unwrap_or("P"))?;
                places.push(element);
            }
            tag if tag.ends_with("Transition") => {
                draft.add_transition(element.head(), element.required("id")?, label().unwrap_or("T"))?;
                transitions.push(element);
            }
            _ => {}
        }
    }
    Ok((places, transitions))
}

pub fn inscription(arc: Node<'_>) -> Option<&str> {
    let inscription = arc.child("inscription")?;
    inscription.ignore("type");
    inscription.given("text")
}

pub fn has_infinite_servers(transition: Node) -> Result<bool> {
    match transition.given("serverType") {
        None | Some("ExclusiveServer") => Ok(false),
        Some("InfiniteServer") => Ok(true),
        Some(other) => Err(format!("the server type `{other}` is not known").into()),
    }
}

pub fn add_precedence(draft: &mut Draft, element: Node, transition: usize) -> Result<()> {
    if element.given("priority").is_some_and(|priority| priority != "1") {
        draft.warn("of two priorities, the higher number is taken to win");
    }
    draft.add_precedence(transition, element.given("weight"), element.given("priority"))
}

/// Each measure's element, name and expression.
pub fn measures(net: Node<'_>) -> impl Iterator<Item = (Node<'_>, &str, &str)> {
    net.all("measure").map(|measure| {
        measure.ignore("result");
        (measure, measure.given("name").unwrap_or("measure"), measure.given("expression").unwrap_or_default())
    })
}
