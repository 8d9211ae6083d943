//! Between byte offsets and the protocol's positions, whose columns count UTF-16 units.

use crate::diagnostic::{Span, line_starts};
use gen_lsp_types::{Position, Range};

/// The lines of one text. A conversion to a position takes logarithmic time, however long the line.
pub struct Lines {
    starts: Vec<u32>,
    /// For each character outside ASCII: its end, and how many more bytes than units the text has up to there.
    wide: Vec<(u32, u32)>,
}

impl Lines {
    pub fn new(text: &str) -> Self {
        let mut excess = 0;
        let wide = text.char_indices().filter(|(_, c)| !c.is_ascii()).map(|(at, c)| {
            excess += (c.len_utf8() - c.len_utf16()) as u32;
            ((at + c.len_utf8()) as u32, excess)
        });
        Self { starts: line_starts(text), wide: wide.collect() }
    }

    pub fn position(&self, offset: u32) -> Position {
        let units = |offset: u32| {
            let before = &self.wide[..self.wide.partition_point(|&(end, _)| end <= offset)];
            offset - before.last().map_or(0, |&(_, excess)| excess)
        };
        let line = self.starts.partition_point(|&start| start <= offset) - 1;
        Position::new(line as u32, units(offset) - units(self.starts[line]))
    }

    pub fn range(&self, span: Span) -> Range {
        Range::new(self.position(span.start), self.position(span.end))
    }

    /// A position beyond its line or the text is at the end of that. One inside a character is at its start.
    pub fn offset(&self, text: &str, position: Position) -> u32 {
        let Some(&start) = self.starts.get(position.line as usize) else { return text.len() as u32 };
        let mut units = 0;
        let mut characters = text[start as usize..].char_indices();
        let stop = characters.find(|&(_, c)| {
            units += c.len_utf16() as u32;
            units > position.character || matches!(c, '\n' | '\r')
        });
        stop.map_or(text.len() as u32, |(at, _)| start + at as u32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_and_positions_agree() {
        let text = "é😀a\r\n€b\rc\n";
        let lines = Lines::new(text);
        for (offset, line, character) in
            [(0, 0, 0), (2, 0, 1), (6, 0, 3), (7, 0, 4), (12, 1, 1), (14, 2, 0), (16, 3, 0)]
        {
            assert_eq!(lines.position(offset), Position::new(line, character));
            assert_eq!(lines.offset(text, Position::new(line, character)), offset);
        }
        for (offset, line, character) in [(2, 0, 2), (7, 0, 99), (16, 99, 0)] {
            assert_eq!(lines.offset(text, Position::new(line, character)), offset);
        }
    }
}
