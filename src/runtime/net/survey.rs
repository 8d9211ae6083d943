//! Finds the cells behind footprints in a net that is already built.

use super::elaborate::Builder;
use super::footprint::Reach;
use super::{Code, Net, Settings};
use crate::runtime::blueprint::Footprint;
use crate::runtime::code::Scope;

impl Net {
    /// Gives `work` a function from footprints to their cells, ascending.
    pub fn survey<T>(
        &self,
        code: &dyn Code,
        work: impl FnOnce(&mut dyn FnMut(&[Footprint], Scope) -> Vec<u32>) -> T,
    ) -> T {
        let settings = Settings::default();
        let mut builder = Builder::new(&self.blueprint, code, &settings);
        builder.net.initial = self.initial.clone();
        builder.net.places = self.places.clone();
        builder.net.instances = self.instances.clone();
        work(&mut |footprints, scope| {
            let mut cells = Vec::new();
            for footprint in footprints {
                match builder.reach(footprint, scope) {
                    Reach::Signals(signals) => cells.extend(signals.range().map(|cell| cell as u32)),
                    Reach::Topic(topic) => cells.extend(builder.topics.signals(topic)),
                }
            }
            cells.retain(|&cell| (cell as usize) < self.initial.marking.cells.len());
            cells.sort_unstable();
            cells.dedup();
            cells
        })
    }
}
