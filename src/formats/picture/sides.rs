//! Moves the caption of a place or a bar to where the fewest arcs cross it. Either layout keeps room on both sides.

use super::layout::{GAP, Point};
use super::{CIRCLE, Diagram};

/// The points of an arc's stretch that are looked at.
const SAMPLES: u32 = 24;
/// The best first.
const SIDES: [Side; 6] =
    [side(false, 0), side(true, 0), side(false, -1), side(true, -1), side(false, 1), side(true, 1)];

#[derive(Clone, Copy, Default)]
pub struct Side {
    pub is_left: bool,
    /// Up if negative, and down if positive, as far as a caption can go within the height of a place.
    pub shift: i8,
}

const fn side(is_left: bool, shift: i8) -> Side {
    Side { is_left, shift }
}

impl Side {
    pub fn direction(self) -> f64 {
        if self.is_left { -1.0 } else { 1.0 }
    }

    /// How far the middle of a caption of that height is below that of its symbol.
    pub fn drop(self, height: f64) -> f64 {
        f64::from(self.shift) * (CIRCLE - height).max(0.0) / 2.0
    }
}

/// `routes` has the ends and the bends of each edge. The second coordinate grows downwards.
pub fn caption_sides(diagram: &Diagram, centres: &[Point], routes: &[(usize, usize, Vec<Point>)]) -> Vec<Side> {
    let mut crossings = vec![[0; SIDES.len()]; diagram.nodes.len()];
    for (from, to, bends) in routes {
        let path: Vec<Point> = [&[centres[*from]], &bends[..], &[centres[*to]]].concat();
        let between = |ends: &[Point], n: u32| {
            [0, 1].map(|axis| ends[0][axis] + f64::from(n) / f64::from(SAMPLES) * (ends[1][axis] - ends[0][axis]))
        };
        let samples: Vec<Point> = path.windows(2).flat_map(|ends| (0..SAMPLES).map(|n| between(ends, n))).collect();
        for id in [*from, *to] {
            let Some([symbol, _]) = diagram.nodes[id].shape.symbol() else { continue };
            let ([width, height], start) = (diagram.nodes[id].caption_size(), symbol / 2.0 + GAP - 3.0);
            for (side, count) in SIDES.iter().zip(&mut crossings[id]) {
                *count += u32::from(samples.iter().any(|[x, y]| {
                    (start..start + width).contains(&(side.direction() * (x - centres[id][0])))
                        && (y - centres[id][1] - side.drop(height)).abs() < height / 2.0 + 1.0
                }));
            }
        }
    }
    let best = |counts: [u32; 6]| SIDES.into_iter().zip(counts).min_by_key(|(_, count)| *count).unwrap_or_default().0;
    crossings.into_iter().map(best).collect()
}
