//! Moves the caption of a place or a bar to the side that fewer arcs cross. Either layout keeps room on both.

use super::Diagram;
use super::layout::{GAP, Point};

/// The points of an arc's stretch that are looked at.
const SAMPLES: u32 = 24;

/// For each node, whether its caption belongs on the left. `routes` has the bends of each edge.
pub fn leftwards(diagram: &Diagram, centres: &[Point], routes: &[(usize, usize, Vec<Point>)]) -> Vec<bool> {
    let mut crossings = vec![[0; 2]; diagram.nodes.len()];
    for (from, to, bends) in routes {
        let path: Vec<Point> = [&[centres[*from]], &bends[..], &[centres[*to]]].concat();
        for id in [*from, *to] {
            let Some([symbol, _]) = diagram.nodes[id].shape.symbol() else { continue };
            let ([width, height], start) = (diagram.nodes[id].caption_size(), symbol / 2.0 + GAP - 3.0);
            let samples = path.windows(2).flat_map(|ends| {
                let share = |n| f64::from(n) / f64::from(SAMPLES);
                (0..SAMPLES).map(move |n| {
                    [0, 1].map(|axis| ends[0][axis] + share(n) * (ends[1][axis] - ends[0][axis]) - centres[id][axis])
                })
            });
            let mut crosses = [false; 2];
            for [x, _] in
                samples.filter(|[x, y]| (start..start + width).contains(&x.abs()) && y.abs() < height / 2.0 + 2.0)
            {
                crosses[usize::from(x > 0.0)] = true;
            }
            [0, 1].into_iter().for_each(|side| crossings[id][side] += u32::from(crosses[side]));
        }
    }
    crossings.into_iter().map(|[left, right]| left < right).collect()
}
