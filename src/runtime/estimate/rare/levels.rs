//! From what the pilot's paths did at each level to the number of copies that each level should have.

/// The entries into a level from which its rarity is taken as known.
const ENOUGH_ENTRIES: f64 = 24.0;
/// What copying a path costs, in firings.
const COPY_COST: f64 = 3.0;
/// The hits from which the level where they happen is taken as known.
const ENOUGH_HITS: f64 = 12.0;

/// What the paths of one round did, by level. All but the entries are weighted.
#[derive(Clone, Copy, Debug)]
pub enum Table {
    /// Upward crossings of the level's threshold.
    Flux,
    Entries,
    Firings,
    Hits,
}

pub const TABLES: usize = 4;

/// All rounds so far. They were split differently, so they are pooled as ratios between neighbouring levels.
pub struct Levels {
    paths: f64,
    /// Of unsplit paths.
    pub firings: f64,
    /// The flux of this level and of the one below, and the firings from this level up, each times the copies below.
    pooled: Vec<[f64; 3]>,
    entries: Vec<f64>,
    /// The flux while nothing below was split, and the paths that it comes from.
    direct: Vec<[f64; 2]>,
    /// From the latest round with hits: by level and per path, and their number.
    hits: Vec<f64>,
    hit_count: f64,
}

impl Levels {
    pub fn new(levels: usize) -> Self {
        let (pooled, direct) = (vec![[0.0; 3]; levels], vec![[0.0; 2]; levels]);
        Levels {
            paths: 0.0,
            firings: 0.0,
            pooled,
            entries: vec![0.0; levels],
            direct,
            hits: Vec::new(),
            hit_count: 0.0,
        }
    }

    pub fn add(&mut self, tables: &[f64], paths: f64, hit_count: f64, copies: &[f64]) {
        let table = |table: Table| &tables[table as usize * copies.len()..][..copies.len()];
        let (flux, mut above) = (table(Table::Flux), 0.0);
        for level in (1..copies.len()).rev() {
            above += table(Table::Firings)[level];
            for (sum, term) in self.pooled[level].iter_mut().zip([flux[level], flux[level - 1], above]) {
                *sum += copies[level - 1] * term;
            }
            self.entries[level] += table(Table::Entries)[level];
            if copies[level - 1] == 1.0 {
                self.direct[level] = [self.direct[level][0] + flux[level], self.direct[level][1] + paths];
            }
        }
        self.firings = (self.firings * self.paths + above + table(Table::Firings)[0]) / (self.paths + paths);
        self.paths += paths;
        if hit_count >= self.hit_count.min(ENOUGH_HITS) {
            self.hits = table(Table::Hits).iter().map(|hits| hits / paths).collect();
            self.hit_count = hit_count;
        }
    }

    /// The highest level that has been entered often enough.
    pub fn frontier(&self) -> usize {
        self.entries.iter().rposition(|&entries| entries >= ENOUGH_ENTRIES).unwrap_or(0)
    }

    pub fn hits_per_path(&self) -> f64 {
        self.hits.iter().sum()
    }

    /// The upward crossings of each threshold per path, up to just beyond the frontier.
    fn flux(&self) -> Vec<f64> {
        let mut flux = vec![0.0];
        for level in 1..=self.frontier() + 1 {
            let [crossings, below, _] =
                self.pooled.get(level).copied().unwrap_or([0.0, self.pooled[level - 1][0], 0.0]);
            flux.push(match self.direct.get(level) {
                Some(&[crossings, paths]) if crossings >= 4.0 * ENOUGH_ENTRIES || below == 0.0 => {
                    crossings / paths.max(1.0)
                }
                _ if flux[level - 1] == 0.0 => crossings / self.paths,
                // One crossing is assumed where none was seen, so that the next round tries harder there.
                _ => flux[level - 1] * crossings.max(1.0) / below.max(1.0),
            });
        }
        flux
    }

    /// The copies for each level, and the firings that a path with all its retrials is expected to take.
    ///
    /// The variance that arises at a level is about the inverse of the flux into the next one, over the copies. The
    /// product of variance and work is least when the copies are as the root of that variance over the level's work
    /// (Villén-Altamirano and Villén-Altamirano, "Analysis of RESTART simulation").
    pub fn copies(&self) -> (Vec<f64>, f64) {
        let (flux, hits, path_work) = (self.flux(), self.hits_per_path(), self.firings + COPY_COST);
        let busiest = (1..flux.len()).rev().max_by(|&a, &b| flux[a].total_cmp(&flux[b])).unwrap_or(0);
        let last = self.level_of_hits().filter(|&level| level <= self.frontier());
        let (mut copies, mut work) = (vec![1.0; self.entries.len()], path_work);
        for level in busiest.max(1)..copies.len() {
            copies[level] = copies[level - 1];
            if level <= last.unwrap_or(self.frontier()) && flux[level] > 0.0 {
                let next = if last == Some(level) { hits } else { flux[level + 1].max(hits) };
                let [crossings, _, firings] = self.pooled[level];
                let level_work = flux[level] * (firings / crossings + COPY_COST);
                let best = (flux[busiest] * path_work / next / level_work).sqrt();
                // Where the next threshold is crossed as often, no state lies between the two.
                if flux[level + 1] != flux[level] && best.is_finite() {
                    copies[level] = best.max(copies[level]);
                }
                work += level_work * (copies[level] - copies[level - 1]);
            }
        }
        (copies, work)
    }

    /// Half of the hits come from this level or below, so splitting any higher would gain little.
    fn level_of_hits(&self) -> Option<usize> {
        let (half, mut below) = (self.hits_per_path() / 2.0, 0.0);
        let reaches_half = |hits: &f64| {
            below += hits;
            below >= half
        };
        self.hits.iter().position(reaches_half).filter(|_| self.hit_count >= ENOUGH_HITS)
    }
}
