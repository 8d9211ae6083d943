//! The random numbers of each replication.

use super::marks::mix;
use crate::runtime::dist::Rng;
use rand::SeedableRng;

/// The random numbers of one replication. Streams for different purposes are independent.
#[inline]
pub fn stream(seed: u64, purpose: u64, index: u64) -> Rng {
    Rng::seed_from_u64(mix(mix(mix(seed) ^ purpose) ^ index))
}
