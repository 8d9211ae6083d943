//! A report as a part of another page, such as a notebook.

use super::Report;

impl Report {
    /// The sections without the net. Its styles are nested in one class, so they reach nothing else on the page.
    pub fn fragment(&self) -> String {
        let style = include_str!("style.css").replace("body {", "& {");
        format!(
            "<div class=\"sdes\"><style>.sdes {{\n{style}& {{ margin: 0; padding-bottom: 1rem; }} }}</style>\n{}{}</div>\n",
            self.body, self.folded
        )
    }
}
