//! What a report says about the model: the title and summary of its opening comment, and its picture.

use super::picture::{Diagram, MAX_LAID_OUT, View, net_diagram};
use crate::diagnostic::{FileId, Sources};
use crate::model::Elaborated;
use crate::runtime::report::Cover;

/// A report is not to wait for its picture, so beyond this many nodes and arcs it has no inscriptions.
const LARGEST_INSCRIBED: usize = 400;
/// A report cannot open a box, so it shows the inside of the model's own pages if that makes no more nodes and arcs.
const LARGEST_OPENED: usize = 40;
/// The width and height in points beyond which inscriptions become too small to read on one page.
const LEGIBLE: [f64; 2] = [950.0, 1150.0];
const LONGEST_TITLE: usize = 140;

/// Without a command line.
pub fn cover(model: &Elaborated, sources: &Sources) -> Cover {
    let (title, summary) = introduction(sources.text(FileId::default()));
    let diagram = |view: View| net_diagram(model, sources, &view).ok();
    let opened = diagram(View { expand: vec!["*".into()], closes_library: true, ..View::default() });
    let diagram = opened.filter(|diagram| diagram.size() <= LARGEST_OPENED).or_else(|| diagram(View::default()));
    let inscribed = diagram.as_ref().filter(|diagram| diagram.size() <= LARGEST_INSCRIBED).map(Diagram::to_svg);
    let (net, inscribed_net) = match inscribed {
        Some(svg) if is_legible(&svg) => (Some(svg), None),
        _ => {
            let overview = diagram.map(Diagram::without_inscriptions).filter(|it| it.size() <= MAX_LAID_OUT);
            (overview.map(|overview| overview.to_svg()), inscribed)
        }
    };
    Cover {
        model: sources.path(FileId::default()).file_name().unwrap_or_default().to_string_lossy().into(),
        title,
        summary,
        version: env!("CARGO_PKG_VERSION").into(),
        net,
        inscribed_net,
        command: Vec::new(),
    }
}

fn is_legible(svg: &str) -> bool {
    let points = |name: &str| svg.split_once(&format!(" {name}=\""))?.1.split_once("pt")?.0.parse::<f64>().ok();
    ["width", "height"].into_iter().zip(LEGIBLE).all(|(name, most)| points(name).is_some_and(|size| size <= most))
}

/// The first sentence of a file's opening comment, and the paragraphs that follow it up to any command.
fn introduction(text: &str) -> (Option<String>, Vec<String>) {
    let mut lines = text.trim_start().lines().map(str::trim).peekable();
    let marker = ["///", "//!", "//"].into_iter().find(|marker| text.trim_start().starts_with(marker)).unwrap_or("//");
    let in_comment = |line: &&str| line.starts_with(marker) && line.starts_with("///") == (marker == "///");
    let comment: Vec<_> = std::iter::from_fn(|| Some(lines.next_if(in_comment)?[marker.len()..].trim())).collect();
    // Directly above a declaration, it describes that.
    if marker == "///"
        && lines.next().is_some_and(|next| !next.is_empty() && !next.starts_with(['/']) && !next.starts_with("import "))
    {
        return (None, Vec::new());
    }
    let prose: Vec<_> = comment.into_iter().take_while(|line| !line.starts_with("$ ")).collect();
    let paragraphs: Vec<_> =
        prose.split(|line| !line.contains(char::is_alphanumeric)).filter(|it| !it.is_empty()).collect();
    // Each item of a list is a paragraph.
    let items = paragraphs.iter().flat_map(|lines| lines.chunk_by(|_, next| !next.starts_with("- ")));
    let mut summary: Vec<_> = items.map(|lines| lines.join(" ")).collect();
    let Some(first) = summary.first_mut() else { return (None, summary) };
    let ends_sentence =
        |&at: &usize| first[at + 1..].strip_prefix(' ').is_some_and(|rest| rest.starts_with(char::is_uppercase));
    let sentence =
        first.match_indices(['.', '?', '!']).map(|(at, _)| at).find(ends_sentence).map_or(first.len(), |at| at + 1);
    let heading = match paragraphs[0] {
        [line, next, ..] if line.chars().count() < 60 && next.starts_with(char::is_uppercase) => line.len(),
        _ => first.len(),
    };
    let end = sentence.min(heading);
    if first[..end].chars().count() > LONGEST_TITLE {
        return (None, summary);
    }
    let title = first[..end].trim_end_matches('.').to_string();
    *first = first[end..].trim().into();
    summary.retain(|paragraph| !paragraph.is_empty());
    (Some(title), summary)
}

#[test]
fn the_opening_comment_gives_a_title_and_a_summary() {
    let read = |text: &str| {
        let (title, summary) = introduction(text);
        format!("{} | {}", title.unwrap_or_default(), summary.join(" | "))
    };
    assert_eq!(
        read(
            "// A shop, e.g. ours. Time is\n// in hours.\n//\n// More:\n// - this\n//   one\n// $ sdes run\n//   x = 1\n"
        ),
        "A shop, e.g. ours | Time is in hours. | More: | - this one"
    );
    assert_eq!(read("\n/// Clinic\n/// Two doctors.\n\n/// Beds.\nparam n = 1;"), "Clinic | Two doctors.");
    assert_eq!(read("//! ====\r\n//! Is 1.5 enough?\r\n//! ====\r\nplace P;"), "Is 1.5 enough? | ");
    assert_eq!(read("// Clinic.\n/// Beds.\nparam n = 1;"), "Clinic | ");
    assert_eq!(read("/// Clinic.\nimport std.time;"), "Clinic | ");
    assert_eq!(read("/// Beds.\nparam n = 1;"), " | ");
    assert_eq!(read("place P; // Late."), " | ");
    assert!(read(&format!("// {}", "word ".repeat(40))).starts_with(" | word"));
}
