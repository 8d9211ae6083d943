//! Where the kernel and the step program keep the words that both use.

use crate::runtime::net::{CounterId, Net};
use crate::runtime::word::Word;

/// The words of the control memory.
pub mod control {
    pub const FIRINGS: usize = 0;
    /// The number of firings at which the run stops. It is zero once a watched gauge has left its band.
    pub const LIMIT: usize = 1;
    /// The time up to which the run goes.
    pub const HORIZON: usize = 2;
    /// The number of firings at which the current instant is suspected of being endless.
    pub const DEADLINE: usize = 3;
    /// Whom to name in a fault: a [`super::subject`], or [`super::A_MEASURE`].
    pub const SUBJECT: usize = 4;
    /// The mask of enabled immediate transitions.
    pub const IMMEDIATE: usize = 5;
    /// The mask of enabled pooled transitions.
    pub const POOLED: usize = 6;
    /// When the next pooled transition fires.
    pub const POOL_DUE: usize = 7;
    /// The total rate that this time was drawn for; NaN once it has come.
    pub const POOL_RATE: usize = 8;
    /// The activity that is firing, and the address of its tokens.
    pub const FINISHING: usize = 9;
    pub const FINISHING_TOKENS: usize = 10;
    /// The exponential value for the pool's next delay, or zero before the first. Drawn a turn ahead, it is ready when
    /// the loop needs it.
    pub const POOL_DRAW: usize = 11;
    /// The mask of each worklist.
    pub const WORKLISTS: usize = 12;

    pub const NAMES: [&str; 15] = [
        "firings",
        "limit",
        "horizon",
        "deadline",
        "subject",
        "immediate",
        "pooled",
        "pool_due",
        "pool_rate",
        "finishing",
        "finishing_tokens",
        "pool_draw",
        "due_starts",
        "due_rates",
        "due_rewards",
    ];
}

pub const A_MEASURE: Word = -1;

/// As the number of tokens in a [`subject`], it stands for all.
pub const ALL_BOUND: Word = 9;

/// A transition, and how many tokens of its binding are in the context. They are the digits of a decimal number.
pub fn subject(transition: u32, bound: Word) -> Word {
    10 * transition as Word + bound
}

/// What an activity is doing.
pub mod phase {
    use super::Word;

    pub const IDLE: Word = 0;
    pub const RUNNING: Word = 1;
    /// Due, and waiting for its turn at this instant.
    pub const TIED: Word = 2;
    /// Disabled, with a remainder that age memory keeps.
    pub const SUSPENDED: Word = 3;
}

/// The words of a rate reward, all real.
pub mod rate_reward {
    pub const VALUE: usize = 0;
    /// `AREA` is the integral up to this time.
    pub const SINCE: usize = 1;
    pub const AREA: usize = 2;
    /// The band in which the value needs no attention. The widest one holds just the finite values.
    pub const LOW: usize = 3;
    pub const HIGH: usize = 4;

    pub const NAMES: [&str; 5] = ["value", "since", "area", "low", "high"];
}

/// The words of a counter of impulse rewards.
pub mod counter {
    pub const SUM: usize = 0;
    pub const COUNT: usize = 1;

    pub const NAMES: [&str; 2] = ["sum", "count"];
}

/// The status memory holds the words of the transitions, the rate rewards, the counters, and the stations' activities.
impl Net {
    #[inline(always)]
    pub fn rate_reward_address(&self, meter: u32) -> usize {
        self.tables.held_words + meter as usize * rate_reward::NAMES.len()
    }

    #[inline(always)]
    pub fn counter_address(&self, counter: CounterId) -> usize {
        self.rate_reward_address(self.tables.meters.len() as u32) + counter * counter::NAMES.len()
    }
}
