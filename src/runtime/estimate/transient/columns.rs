//! The fixed columns of a replication's sums.

/// The columns that come before those of the measures.
pub const REPLICATIONS: usize = 0;

pub const FIRINGS_AT_START: usize = 1;
