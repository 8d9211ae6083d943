//! Common random numbers: each transition draws from streams of its own, which go by its name. So designs that differ
//! elsewhere see the same arrivals and the same service times.

use super::Net;
use crate::runtime::word::{Word, fingerprint};

/// What a transition draws from a stream. All other draws share the path's own.
#[derive(Clone, Copy, Hash)]
pub enum Stream {
    Delays,
    Effects,
    /// Which of the enabled immediate transitions fires, if this is the first of them.
    Conflicts,
}

impl Stream {
    const ALL: [Stream; 3] = [Stream::Delays, Stream::Effects, Stream::Conflicts];

    /// Its position in [`super::Tables::streams`].
    #[inline(always)]
    pub fn of(self, transition: u32) -> Word {
        (transition as usize * Stream::ALL.len() + self as usize) as Word
    }
}

impl Net {
    pub(super) fn stream_keys(&self) -> Vec<u64> {
        let names = (0..self.transitions.len()).map(|transition| self.transition_name(transition));
        names.flat_map(|name| Stream::ALL.map(|stream| fingerprint(&(stream as u8, &name)))).collect()
    }
}
