//! The generator as a sum of Kronecker products: each event has a small matrix for each level that it touches.

use std::ops::Range;

/// A target, and a factor of the rate.
pub type Entry = (u32, f64);

/// Its rate from one state to another is the product of its matrices' entries.
#[derive(Default)]
pub struct Event {
    pub top: usize,
    /// From the level `top` on. A level without one neither matters nor changes.
    pub matrices: Vec<Option<Matrix>>,
}

/// It has only the rows of the local states in which the event can happen.
#[derive(Clone, Default)]
pub struct Matrix {
    rows: Vec<Row>,
    entries: Vec<Entry>,
}

#[derive(Clone, Copy, Default)]
pub enum Row {
    #[default]
    Unknown,
    /// This level allows the event, but no reachable state has been seen in which all do.
    Allowed,
    Known {
        start: u32,
        end: u32,
    },
}

impl Matrix {
    pub fn row(&self, state: u32) -> Row {
        self.rows.get(state as usize).copied().unwrap_or_default()
    }

    pub fn entries(&self, state: u32) -> &[Entry] {
        if let Row::Known { start, end } = self.row(state) { &self.entries[start as usize..end as usize] } else { &[] }
    }

    pub fn set(&mut self, state: u32, row: Row) {
        self.rows.resize(self.rows.len().max(state as usize + 1), Row::Unknown);
        self.rows[state as usize] = row;
    }

    pub fn fill(&mut self, state: u32, entries: impl IntoIterator<Item = Entry>) {
        let start = self.entries.len() as u32;
        self.entries.extend(entries);
        self.set(state, Row::Known { start, end: self.entries.len() as u32 });
    }

    fn transposed(&self) -> Matrix {
        let row = |source| self.entries(source).iter().map(move |&(target, rate)| (target, (source, rate)));
        let (mut entries, mut matrix) = (Vec::from_iter((0..self.rows.len() as u32).flat_map(row)), Matrix::default());
        entries.sort_by_key(|entry| entry.0);
        entries.chunk_by(|a, b| a.0 == b.0).for_each(|row| matrix.fill(row[0].0, row.iter().map(|entry| entry.1)));
        matrix
    }
}

impl Event {
    /// With empty matrices at these levels, which ascend.
    pub fn new(levels: &[usize]) -> Self {
        let span = levels[0]..=levels[levels.len() - 1];
        Event { top: levels[0], matrices: span.map(|level| levels.contains(&level).then(Matrix::default)).collect() }
    }

    pub fn span(&self) -> Range<usize> {
        self.top..self.top + self.matrices.len()
    }

    pub fn matrix(&self, level: usize) -> Option<&Matrix> {
        self.matrices.get(level.checked_sub(self.top)?)?.as_ref()
    }

    pub fn reversed(&self) -> Event {
        Event {
            top: self.top,
            matrices: self.matrices.iter().map(|own| own.as_ref().map(Matrix::transposed)).collect(),
        }
    }

    pub fn bytes(&self) -> usize {
        self.matrices.iter().flatten().map(|own| 12 * own.rows.len() + 16 * own.entries.len()).sum()
    }
}
