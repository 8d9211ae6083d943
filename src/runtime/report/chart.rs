//! Charts of estimates with their intervals, as SVG.

use super::escape;
use crate::runtime::output::{Estimate, significant};
use std::fmt::Write;

pub const WIDTH: f64 = 360.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = 190.0;
const RIGHT: f64 = WIDTH - 16.0;
pub const CHARACTER_WIDTH: f64 = 6.4;
const MAX_DOTS: usize = 40;
/// Told apart under the common kinds of colour blindness (after Okabe and Ito), and by their dashes in print.
pub const COLOURS: [&str; 6] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#52606d"];
const DASHES: [&str; 4] = ["none", "7 3", "2 3", "9 3 2 3"];

pub struct Chart {
    pub x_label: String,
    pub axis: Axis,
    /// Each with its entry in the legend, which may be empty.
    pub marks: Vec<(String, Mark)>,
}

#[derive(Clone, PartialEq)]
pub enum Axis {
    Linear,
    Logarithmic,
    /// Position `n` has the `n`th name.
    Named(Vec<String>),
}

pub enum Mark {
    /// A line with a band, broken where a value is missing.
    Curve(Vec<(f64, Estimate)>),
    /// Dots with whiskers.
    Dots(Vec<(f64, Estimate)>),
    Bars(Vec<([f64; 2], Estimate)>),
}

/// Maps values to coordinates.
pub struct Scale {
    domain: [f64; 2],
    range: [f64; 2],
    logarithmic: bool,
    pub ticks: Vec<(f64, String)>,
}

impl Scale {
    /// The domain is widened to round numbers.
    pub fn new(values: &[f64], logarithmic: bool, range: [f64; 2]) -> Scale {
        let values = values.iter().map(|&x| if logarithmic { x.log10() } else { x }).filter(|x| x.abs() < 1e300);
        let (low, high) = (values.clone().reduce(f64::min).unwrap_or(0.0), values.reduce(f64::max).unwrap_or(1.0));
        let is_flat = high - low <= (1e-9 * high.abs()).max(1e-300);
        let margin = if !is_flat {
            0.0
        } else if high.abs() < 1e-300 {
            1.0
        } else {
            0.1 * high.abs()
        };
        let (low, high) = (low - margin, high + margin);
        let rough = (high - low) / 5.0;
        let power = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().find(|m| m * power >= rough * (1.0 - 1e-9)).unwrap_or(10.0) * power;
        let step = if logarithmic { step.ceil() } else { step };
        let (first, last) = ((low / step + 1e-9).floor(), (high / step - 1e-9).ceil());
        let ticks = (0..=(last - first) as u32).map(|n| (first + f64::from(n)) * step + 0.0);
        let ticks = ticks.map(|x| if logarithmic { 10f64.powf(x) } else { x }).map(|x| (x, tick_label(x)));
        Scale { domain: [first * step, last.max(first + 1.0) * step], range, logarithmic, ticks: ticks.collect() }
    }

    pub fn at(&self, value: f64) -> f64 {
        let value = if self.logarithmic { value.max(f64::MIN_POSITIVE).log10() } else { value };
        let share = ((value - self.domain[0]) / (self.domain[1] - self.domain[0])).clamp(0.0, 1.0);
        self.range[0] + share * (self.range[1] - self.range[0])
    }
}

fn tick_label(x: f64) -> String {
    let plain = significant(x, 11);
    let short = plain.parse::<f64>().map(|x| format!("{x:e}")).unwrap_or_default();
    if x.abs() >= 1e6 && short.len() < plain.len() { short } else { plain }
}

impl Mark {
    fn entries(&self) -> Vec<([f64; 2], Estimate)> {
        match self {
            Mark::Curve(points) | Mark::Dots(points) => points.iter().map(|&(x, y)| ([x, x], y)).collect(),
            Mark::Bars(bars) => bars.clone(),
        }
    }

    fn draw(&self, x: &Scale, y: &Scale, colour: &str, dashes: &str) -> String {
        let pair = |at: f64, value: f64| format!("{:.1},{:.1} ", x.at(at), y.at(value));
        let whisker = |middle: f64, estimate: Estimate, colour: &str| match [estimate.low, estimate.high]
            .map(|end| end.map(|end| y.at(end)))
        {
            [Some(low), Some(high)] if low - high > 1.0 => {
                format!(
                    "<path d=\"M{:.1},{low:.1}h6m-3,0V{high:.1}m-3,0h6\" stroke=\"{colour}\" fill=\"none\"/>\n",
                    middle - 3.0
                )
            }
            _ => String::new(),
        };
        let dot = |&(at, estimate): &(f64, Estimate)| {
            let circle = |value| {
                format!("<circle cx=\"{:.1}\" cy=\"{:.1}\" r=\"2.3\" fill=\"{colour}\"/>\n", x.at(at), y.at(value))
            };
            estimate.value.map(circle).unwrap_or_default()
        };
        let mut svg = String::new();
        match self {
            Mark::Curve(points) => {
                for stretch in points.split(|(_, estimate)| estimate.low.and(estimate.high).is_none()) {
                    let above = stretch.iter().filter_map(|(at, estimate)| Some(pair(*at, estimate.high?)));
                    let below = stretch.iter().rev().filter_map(|(at, estimate)| Some(pair(*at, estimate.low?)));
                    let band: String = above.chain(below).collect();
                    _ = writeln!(svg, "<polygon points=\"{band}\" fill=\"{colour}\" fill-opacity=\"0.2\"/>");
                    if let [(at, estimate)] = stretch {
                        svg += &whisker(x.at(*at), *estimate, colour);
                    }
                }
                for stretch in points.split(|(_, estimate)| estimate.value.is_none()) {
                    let line: String =
                        stretch.iter().filter_map(|(at, estimate)| Some(pair(*at, estimate.value?))).collect();
                    _ = writeln!(
                        svg,
                        "<polyline points=\"{line}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"1.6\" stroke-dasharray=\"{dashes}\"/>"
                    );
                }
                svg.extend(points.iter().filter(|_| points.len() <= MAX_DOTS).map(dot));
            }
            Mark::Dots(points) => {
                svg.extend(points.iter().map(|point| whisker(x.at(point.0), point.1, colour) + &dot(point)))
            }
            Mark::Bars(bars) => {
                for &([from, to], estimate) in bars {
                    let (left, right, top) = (x.at(from), x.at(to), y.at(estimate.value.unwrap_or(0.0)));
                    _ = writeln!(
                        svg,
                        "<path d=\"M{left:.1},{BOTTOM}V{top:.1}H{right:.1}V{BOTTOM}\" fill=\"{colour}\" fill-opacity=\"0.45\" stroke=\"{colour}\"/>"
                    );
                    svg += &whisker(left.midpoint(right), estimate, "#1f2933");
                }
            }
        }
        svg
    }
}

impl Chart {
    fn scales(&self) -> (Scale, Scale) {
        let entries: Vec<_> = self.marks.iter().flat_map(|(_, mark)| mark.entries()).collect();
        let mut ys: Vec<f64> = entries.iter().flat_map(|(_, y)| [y.value, y.low, y.high]).flatten().collect();
        let has_bars = self.marks.iter().any(|(_, mark)| matches!(mark, Mark::Bars(_)));
        let values = || entries.iter().filter_map(|(_, y)| y.value);
        let (least, most) = (values().fold(f64::INFINITY, f64::min), values().fold(0.0, f64::max));
        let spans_decades = !has_bars && least > 0.0 && most > 1000.0 * least;
        ys.extend(has_bars.then_some(0.0));
        let y = Scale::new(&ys, spans_decades, [BOTTOM, TOP]);
        let left = 12.0 + CHARACTER_WIDTH * y.ticks.iter().map(|tick| tick.1.len()).max().unwrap_or(0) as f64;
        let mut xs: Vec<f64> = entries.iter().flat_map(|(x, _)| *x).collect();
        // A bin without end takes the room of a tenth of the others.
        let finite = || xs.iter().copied().filter(|x| x.abs() < 1e18);
        let (low, high) = (finite().fold(f64::INFINITY, f64::min), finite().fold(f64::NEG_INFINITY, f64::max));
        for x in xs.iter_mut().filter(|x| has_bars && x.abs() >= 1e18) {
            *x = if *x > 0.0 { high + (high - low) / 10.0 } else { low - (high - low) / 10.0 };
        }
        let mut x = Scale::new(&xs, self.axis == Axis::Logarithmic, [left, RIGHT]);
        if let Axis::Named(names) = &self.axis {
            let room = (((RIGHT - left) / CHARACTER_WIDTH) as usize / names.len().max(1)).max(8);
            x.domain = [-0.5, names.len() as f64 - 0.5];
            x.ticks = names.iter().enumerate().map(|(n, name)| (n as f64, name.chars().take(room).collect())).collect();
        }
        (x, y)
    }

    pub fn svg(&self, title: &str) -> String {
        let (x, y) = self.scales();
        let (left, mut body) = (x.range[0], String::new());
        let text = |x: f64, y: f64, anchor: &str, text: &str| {
            format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>\n", escape(text))
        };
        for (value, label) in &y.ticks {
            _ = writeln!(body, "<path d=\"M{left:.1},{:.1}H{RIGHT}\" stroke=\"#e4e7eb\"/>", y.at(*value));
            body += &text(left - 6.0, y.at(*value) + 4.0, "end", label);
        }
        let mut taken = f64::NEG_INFINITY;
        for (value, label) in &x.ticks {
            let (at, half) = (x.at(*value), CHARACTER_WIDTH * label.chars().count() as f64 / 2.0);
            _ = writeln!(body, "<path d=\"M{at:.1},{BOTTOM}v4\" stroke=\"#52606d\"/>");
            if at.min(WIDTH - half) - half > taken {
                body += &text(at.min(WIDTH - half), BOTTOM + 16.0, "middle", label);
                taken = at + half;
            }
        }
        _ = writeln!(body, "<path d=\"M{left:.1},{BOTTOM}H{RIGHT}\" stroke=\"#52606d\"/>");
        body += &text(left.midpoint(RIGHT), BOTTOM + 32.0, "middle", &self.x_label);
        let (mut column, mut row) = (WIDTH, BOTTOM + 34.0);
        for (number, (name, mark)) in self.marks.iter().enumerate() {
            let (colour, dashes) = (COLOURS[number % COLOURS.len()], DASHES[number % DASHES.len()]);
            body += &mark.draw(&x, &y, colour, dashes);
            if !name.is_empty() {
                let width = 34.0 + CHARACTER_WIDTH * name.chars().count() as f64;
                if column + width > WIDTH {
                    (column, row) = (8.0, row + 15.0);
                }
                let dashes = if matches!(mark, Mark::Curve(_)) { dashes } else { "0 8 4 8" };
                _ = writeln!(
                    body,
                    "<path d=\"M{column:.1},{}h20\" stroke=\"{colour}\" stroke-width=\"3\" stroke-dasharray=\"{dashes}\"/>",
                    row - 4.0
                );
                body += &text(column + 24.0, row, "start", name);
                column += width;
            }
        }
        frame(title, row + 6.0, &body)
    }
}

pub fn frame(title: &str, height: f64, body: &str) -> String {
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"chart\" viewBox=\"0 0 {WIDTH} {height}\" role=\"img\" \
         aria-label=\"{}\" font-family=\"sans-serif\" font-size=\"11\" fill=\"#323f4b\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{body}</svg>\n",
        escape(title)
    )
}

/// One replication as a bar, with the part that is left out.
pub fn warm_up(warmup: f64, horizon: f64) -> String {
    let (width, cut) = (WIDTH - 2.0, 1.0 + (WIDTH - 2.0) * (warmup / horizon).clamp(0.0, 1.0));
    let body = format!(
        "<rect x=\"1\" y=\"24\" width=\"{width}\" height=\"22\" fill=\"{kept}\" fill-opacity=\"0.3\" stroke=\"{kept}\"/>\n\
         <path d=\"M1,24H{cut:.1}V46H1Z M{cut:.1},18V52\" fill=\"{dropped}\" stroke=\"{dropped}\"/>\n\
         <text x=\"1\" y=\"13\" fill=\"{dropped}\">left out: time 0 to {}</text>\n\
         <text x=\"{width}\" y=\"64\" text-anchor=\"end\" fill=\"{kept}\">measured: up to time {}</text>\n",
        significant(warmup, 3),
        significant(horizon, 4),
        kept = COLOURS[0],
        dropped = COLOURS[1],
    );
    frame("the warm-up cut", 70.0, &body)
}
