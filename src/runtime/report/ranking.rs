//! Named estimates, one below another, on a scale through zero: difference plots and tornado charts.

use super::chart::{CHARACTER_WIDTH, COLOURS, Scale, WIDTH, frame};
use super::{Cell, Report, escape, figure};
use crate::runtime::output::Estimate;
use std::fmt::Write;

const PITCH: f64 = 20.0;
const MAX_NAME: usize = 24;
/// Of an estimate that cannot be told from zero.
const GREY: &str = "#7b8794";

pub struct Ranking {
    pub x_label: String,
    /// Bars from zero, or else dots.
    pub bars: bool,
    pub entries: Vec<(String, Estimate)>,
}

impl Report {
    pub fn rankings(&mut self, rankings: impl IntoIterator<Item = (Cell, Ranking)>) {
        self.figures(rankings.into_iter().map(|(caption, ranking)| figure(&caption, &ranking.svg(&caption.text))));
    }
}

impl Ranking {
    fn svg(&self, title: &str) -> String {
        let longest = self.entries.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0).min(MAX_NAME);
        let left = 14.0 + CHARACTER_WIDTH * longest as f64;
        let ends = self.entries.iter().flat_map(|(_, own)| [own.value, own.low, own.high]).flatten();
        let x = Scale::new(&ends.chain([0.0]).collect::<Vec<_>>(), false, [left, WIDTH - 16.0]);
        let (bottom, zero, mut body) = (6.0 + PITCH * self.entries.len() as f64, x.at(0.0), String::new());
        let text = |x: f64, y: f64, anchor: &str, text: &str| {
            format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>\n", escape(text))
        };
        // Where the labels would touch, every second or third is shown, counted from zero.
        let widest = x.ticks.iter().map(|(_, label)| label.len()).max().unwrap_or(0) as f64 * CHARACTER_WIDTH + 4.0;
        let stride = (widest * x.ticks.len().saturating_sub(1) as f64 / (WIDTH - 16.0 - left)).ceil().max(1.0) as usize;
        let origin = x.ticks.iter().position(|(value, _)| *value == 0.0).unwrap_or(0);
        for (position, (value, label)) in x.ticks.iter().enumerate() {
            _ = writeln!(body, "<path d=\"M{:.1},4V{bottom}\" stroke=\"#e4e7eb\"/>", x.at(*value));
            if position.abs_diff(origin) % stride == 0 {
                let half = CHARACTER_WIDTH * label.len() as f64 / 2.0;
                body += &text(x.at(*value).clamp(half, WIDTH - half), bottom + 14.0, "middle", label);
            }
        }
        _ = writeln!(body, "<path d=\"M{zero:.1},4V{bottom}\" stroke=\"#52606d\"/>");
        for (row, (name, estimate)) in self.entries.iter().enumerate() {
            let y = 5.0 + PITCH * (row as f64 + 0.5);
            body += &text(left - 8.0, y + 4.0, "end", &shortened(name));
            body += &self.mark(*estimate, &x, y);
        }
        body += &text(WIDTH / 2.0, bottom + 30.0, "middle", &self.x_label);
        frame(title, bottom + 38.0, &body)
    }

    fn mark(&self, estimate: Estimate, x: &Scale, y: f64) -> String {
        let Some(value) = estimate.value else { return String::new() };
        let colour = if estimate.is_significant() { COLOURS[usize::from(value < 0.0)] } else { GREY };
        let (at, zero) = (x.at(value), x.at(0.0));
        let mut svg = match self.bars {
            true => format!(
                "<path d=\"M{zero:.1},{}H{at:.1}v13H{zero:.1}\" fill=\"{colour}\" fill-opacity=\"0.6\"/>\n",
                y - 6.5
            ),
            false => format!("<circle cx=\"{at:.1}\" cy=\"{y}\" r=\"3\" fill=\"{colour}\"/>\n"),
        };
        if let [Some(low), Some(high)] = [estimate.low, estimate.high].map(|end| end.map(|end| x.at(end)))
            && high - low > 1.0
        {
            let stroke = if self.bars { "#1f2933" } else { colour };
            _ = writeln!(
                svg,
                "<path d=\"M{low:.1},{}v6m0,-3H{high:.1}m0,-3v6\" stroke=\"{stroke}\" fill=\"none\"/>",
                y - 3.0
            );
        }
        svg
    }
}

/// Without its middle, since names that begin alike often differ at the end.
fn shortened(name: &str) -> String {
    match name.chars().collect::<Vec<_>>() {
        all if all.len() <= MAX_NAME => name.into(),
        all => all[..MAX_NAME / 2 - 1].iter().chain(&['…']).chain(&all[all.len() - MAX_NAME / 2..]).collect(),
    }
}
