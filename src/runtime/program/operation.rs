//! The calls that a step program can make to the kernel. They are listed once, and each back end expands the list.

use super::Type;
use crate::runtime::arithmetic;
use crate::runtime::fault::{Checked, SiteId};
use crate::runtime::word::{Word, from_real, to_real};
use serde::{Deserialize, Serialize};

/// Hands the list to a macro. Each entry names a function of [`arithmetic`], or a method of the context or the simulator.
macro_rules! each_operation {
    ($expand:ident) => {
        $expand! {
            pure {
                Add add(a: Word, b: Word, site: SiteId) -> Checked<Word>;
                Subtract subtract(a: Word, b: Word, site: SiteId) -> Checked<Word>;
                Multiply multiply(a: Word, b: Word, site: SiteId) -> Checked<Word>;
                Quotient quotient(a: Word, b: Word, site: SiteId) -> Checked<Word>;
                Remainder remainder(a: Word, b: Word, site: SiteId) -> Checked<Word>;
                Abs abs(a: Word, site: SiteId) -> Checked<Word>;
                Magnitude magnitude(x: f64) -> f64;
                Number number(x: f64, site: SiteId) -> Checked<f64>;
                Divide divide(a: f64, b: f64, site: SiteId) -> Checked<f64>;
                Elapsed elapsed(now: f64, then: f64, site: SiteId) -> Checked<f64>;
                Floor floor(x: f64, site: SiteId) -> Checked<Word>;
                Ceil ceil(x: f64, site: SiteId) -> Checked<Word>;
                Round round(x: f64, site: SiteId) -> Checked<Word>;
                Sqrt sqrt(x: f64, site: SiteId) -> Checked<f64>;
                Exp exp(x: f64, site: SiteId) -> Checked<f64>;
                Ln ln(x: f64, site: SiteId) -> Checked<f64>;
                Log10 log10(x: f64, site: SiteId) -> Checked<f64>;
                Sin sin(x: f64, site: SiteId) -> Checked<f64>;
                Cos cos(x: f64, site: SiteId) -> Checked<f64>;
                Pow pow(base: f64, exponent: f64, site: SiteId) -> Checked<f64>;
                Position position(index: Word, len: Word, site: SiteId) -> Checked<Word>;
                Count count(value: Word, site: SiteId) -> Checked<Word>;
                SameLength same_length(found: Word, expected: Word, site: SiteId) -> Checked<()>;
                NotEmpty not_empty(terms: Word, site: SiteId) -> Checked<()>;
                SetOnce set_once(cell: Word, other: Word, site: SiteId) -> Checked<()>;
                AddTokens add_tokens(count: Word, more: Word) -> Checked<Word>;
                CheckedRate checked_rate(rate: f64, site: SiteId) -> Checked<f64>;
                CheckedWeight checked_weight(weight: f64) -> Checked<f64>;
                CheckedDelay checked_delay(delay: f64, site: SiteId) -> Checked<f64>;
                Finite finite(value: f64) -> Checked<f64>;
            }
            context {
                Tidy tidy() -> ();
                Charge charge(steps: Word, site: SiteId) -> Checked<()>;
                RangeLength range_length(low: Word, high: Word, inclusive: Word, site: SiteId) -> Checked<Word>;
                SortedTokens sorted_tokens(place: Word, site: SiteId) -> Checked<Word>;
                ListedTokens listed_tokens(position: Word, width: Word, site: SiteId) -> Checked<Word>;
                FirstToken first_token(bag: Word) -> Word;
                NextToken next_token(bag: Word, token: Word) -> Word;
                BeginList begin_list() -> Word;
                Append append(word: Word, site: SiteId) -> Checked<()>;
                EndList end_list(begun: Word, len: Word, site: SiteId) -> Checked<Word>;
                ListOf list_of(scratch: Word, words: Word, len: Word, site: SiteId) -> Checked<Word>;
                CopyList copy_list(list: Word, width: Word, site: SiteId) -> Checked<Word>;
                Linspace linspace(first: f64, last: f64, len: Word, site: SiteId) -> Checked<Word>;
                Member member(family: Word, index: Word, site: SiteId) -> Checked<Word>;
                MemberAt member_at(family: Word, scratch: Word, width: Word, site: SiteId) -> Checked<Word>;
                NewDist new_dist(family: Word, a: f64, b: f64, c: f64, d: f64, site: SiteId) -> Checked<Word>;
                FixedDist fixed_dist(value: f64, site: SiteId) -> Checked<Word>;
                Empirical empirical(list: Word, site: SiteId) -> Checked<Word>;
                Truncate truncate(dist: Word, low: f64, high: f64, site: SiteId) -> Checked<Word>;
                Shift shift(dist: Word, by: f64, site: SiteId) -> Checked<Word>;
                Scale scale(dist: Word, by: f64, site: SiteId) -> Checked<Word>;
                Mixture mixture(scratch: Word, arms: Word, site: SiteId) -> Checked<Word>;
                CheckWeights check_weights(scratch: Word, arms: Word, site: SiteId) -> Checked<()>;
                Choose choose(scratch: Word, arms: Word, site: SiteId) -> Checked<Word>;
                Sample sample(dist: Word, site: SiteId) -> Checked<f64>;
                RandomInt random_int(low: Word, high: Word, site: SiteId) -> Checked<Word>;
                RandomIndex random_index(weights: Word, site: SiteId) -> Checked<Word>;
                SwapStream swap_stream(stream: Word) -> ();
                Uniform uniform() -> f64;
                Exponential exponential() -> f64;
                Lognormal lognormal(mu: f64, sigma: f64) -> f64;
                Gamma gamma(shape: f64, scale: f64) -> f64;
                DelayFrom delay_from(dist: Word, site: SiteId) -> Checked<f64>;
                DelayOf delay_of(family: Word, a: f64, b: f64, c: f64, d: f64, site: SiteId, used: SiteId) -> Checked<f64>;
                Put put(place: Word, count: Word) -> ();
                PutToken put_token(place: Word, site: SiteId) -> Checked<Word>;
                Assign assign(cell: Word, word: Word, site: SiteId) -> ();
                FluidLevel fluid_level(place: Word) -> f64;
                Drift drift(place: Word) -> f64;
                BeginTerms begin_terms() -> Word;
                Term term(place: Word, factor: f64, site: SiteId) -> Checked<f64>;
                Side side(start: Word, constant: f64, site: SiteId) -> Checked<Word>;
                Claim claim(start: Word, constant: f64, place: Word) -> f64;
                Amount amount(amount: f64, site: SiteId) -> Checked<f64>;
                Pour pour(place: Word, amount: f64) -> ();
                PendingChanges pending_changes() -> Word;
                KeepWorst keep_worst(start: Word, arm: Word) -> ();
                OpenAggregate open_aggregate(aggregate: Word) -> ();
                StaleTerm stale_term(aggregate: Word) -> Word;
                SetTerm set_term(aggregate: Word, word: Word) -> ();
                Aggregate aggregate(aggregate: Word) -> Checked<Word>;
                RealAggregate real_aggregate(aggregate: Word) -> Checked<f64>;
                Outdate outdate(term: Word) -> ();
                Estimate estimate(input: Word) -> f64;
                Fired fired() -> Word;
                IsDead is_dead() -> Word;
                NoteLevel note_level(site: Word, value: f64) -> ();
                NewToken new_token(free_list: Word, size: Word, site: SiteId) -> Checked<Word>;
                MakeToken make_token(place: Word, site: SiteId) -> Checked<Word>;
                PushBack push_back(list: Word, token: Word) -> ();
                Unlink unlink(list: Word, free_list: Word, token: Word) -> ();
                DropIn drop_in(bag: Word, token: Word) -> ();
                PickOut pick_out(bag: Word, free_list: Word, token: Word) -> ();
                AnyTokenOf any_token_of(place: Word) -> Word;
                TokenAt token_at(bag: Word, position: Word) -> Word;
                AnyToken any_token(bag: Word) -> Word;
            }
            simulator {
                NextTransition next_transition() -> Checked<Word>;
                UpdateNotified update_notified() -> Checked<()>;
                Fire fire(transition: Word) -> Checked<()>;
                UpdateEnabling update_enabling(transition: Word) -> Checked<()>;
                Start start(transition: Word) -> Checked<()>;
                UpdateRate update_rate(transition: Word) -> Checked<()>;
                ReadRateReward read_rate_reward(reward: Word) -> Checked<()>;
                HasBinding has_binding(transition: Word) -> Checked<Word>;
                Bind bind(transition: Word) -> Checked<Word>;
                InsertToken insert_token(place: Word, token: Word) -> Checked<()>;
                TakeToken take_token(place: Word, token: Word) -> ();
                RemoveToken remove_token(place: Word, token: Word) -> ();
                Commit commit(dynamic: Word) -> Checked<()>;
                IsOvertaken is_overtaken(bag: Word, token: Word) -> Word;
                NotifyAffected notify_affected(transition: Word) -> ();
                Notify notify(signal: Word) -> ();
                Touch touch(cell: Word) -> ();
                NotifyTouched notify_touched() -> ();
                NextNotified next_notified() -> Word;
                Subscribe subscribe(transition: Word) -> ();
                UpdateGate update_gate(gate: Word) -> ();
                SetWeight set_weight(pool: Word, leaf: Word, weight: f64) -> ();
                SetMember set_member(transition: Word, present: Word) -> ();
                Defer defer(worklist: Word, item: Word) -> ();
                NextDeferred next_deferred(worklist: Word) -> Word;
                RetryPostponed retry_postponed() -> Checked<()>;
                DrawImmediate draw_immediate() -> Word;
                DrawImmediateInStream draw_immediate_in_stream() -> Word;
                PoolDraw pool_draw() -> f64;
                ReachPool reach_pool() -> ();
                TakePooled take_pooled() -> Word;
                LeavesRate leaves_rate() -> f64;
                ResamplePool resample_pool() -> ();
                FluidHorizon fluid_horizon() -> f64;
                TakeNext take_next(until: f64) -> Checked<Word>;
                TakeFirst take_first(until: f64) -> Word;
                TakeDueNow take_due_now() -> Checked<Word>;
                Schedule schedule(activity: Word, delay: f64) -> ();
                ScheduleExactly schedule_exactly(activity: Word, delay: f64) -> ();
                Cancel cancel(activity: Word) -> ();
                Suspend suspend(activity: Word) -> ();
                Resume resume(activity: Word) -> ();
                FindFree find_free(station: Word) -> Checked<Word>;
                FreeToken free_token(station: Word, position: Word) -> Word;
                NextFree next_free(station: Word) -> Word;
                Occupy occupy(station: Word, token: Word) -> Checked<Word>;
                Reserve reserve(station: Word, token: Word, activity: Word) -> ();
                Vacate vacate(station: Word) -> ();
                OfferToken offer_token(station: Word, token: Word) -> ();
                WithdrawToken withdraw_token(station: Word, token: Word) -> ();
                Interrupt interrupt(station: Word, degree: Word) -> Checked<()>;
                NoteDeadEnd note_dead_end() -> ();
                RememberFiring remember_firing(transition: Word) -> ();
                LeaveBand leave_band(reward: Word) -> Checked<()>;
                KeepSample keep_sample(counter: Word, value: f64) -> ();
                GuardAgainstZeno guard_against_zeno(transition: Word) -> Checked<()>;
            }
        }
    };
}
pub(crate) use each_operation;

/// What an operation or a memory needs. Each level has all that the earlier ones have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Pure,
    Context,
    Simulator,
}

/// An argument or a result of an operation.
pub trait Value: Copy + Default {
    const TYPE: Type;
    fn from_word(word: Word) -> Self;
    fn word(self) -> Word;
}

/// A result that may or may not be checked.
pub trait Outcome {
    type Value: Value;
    const CAN_FAIL: bool;
    fn checked(self) -> Checked<Self::Value>;
}

macro_rules! values {
    ($($rust:ty: $ty:ident, $from:expr, $into:expr;)*) => {$(
        impl Value for $rust {
            const TYPE: Type = Type::$ty;
            #[inline(always)]
            fn from_word(word: Word) -> Self {
                $from(word)
            }
            #[inline(always)]
            fn word(self) -> Word {
                $into(self)
            }
        }

        impl Outcome for $rust {
            type Value = Self;
            const CAN_FAIL: bool = false;
            #[inline(always)]
            fn checked(self) -> Checked<Self> {
                Ok(self)
            }
        }
    )*};
}

values! {
    (): Unit, |_| (), |()| 0;
    Word: Int, |word| word, |word| word;
    SiteId: Int, |word| word as SiteId, |site| site as Word;
    f64: Real, to_real, from_real;
}

impl<T: Value> Outcome for Checked<T> {
    type Value = T;
    const CAN_FAIL: bool = true;
    #[inline(always)]
    fn checked(self) -> Self {
        self
    }
}

struct Signature {
    name: &'static str,
    level: Level,
    result: Type,
    can_fail: bool,
}

macro_rules! declare {
    (pure { $($pure:tt)* } context { $($context:tt)* } simulator { $($simulator:tt)* }) => {
        declare!(@table Pure { $($pure)* } Context { $($context)* } Simulator { $($simulator)* });
        declare!(@evaluate $($pure)*);
    };
    (@table $($level:ident { $($variant:ident $name:ident $parameters:tt -> $result:ty;)* })*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        pub enum Operation {
            $($($variant,)*)*
        }

        const SIGNATURES: &[Signature] = &[$($(Signature {
            name: stringify!($name),
            level: Level::$level,
            result: <<$result as Outcome>::Value as Value>::TYPE,
            can_fail: <$result as Outcome>::CAN_FAIL,
        },)*)*];
    };
    (@evaluate $($variant:ident $name:ident($($argument:ident: $ty:ty),*) -> $result:ty;)*) => {
        impl Operation {
            /// Nothing unless it is pure.
            pub fn evaluate(self, arguments: &[Word]) -> Option<Checked<Word>> {
                match (self, arguments) {
                    $((Operation::$variant, &[$($argument),*]) => {
                        Some(arithmetic::$name($(<$ty>::from_word($argument)),*).checked().map(Value::word))
                    })*
                    _ => None,
                }
            }
        }
    };
}

each_operation!(declare);

impl Operation {
    pub fn pure_names() -> impl Iterator<Item = &'static str> {
        SIGNATURES.iter().filter(|signature| signature.level == Level::Pure).map(|signature| signature.name)
    }

    pub fn name(self) -> &'static str {
        SIGNATURES[self as usize].name
    }

    pub fn level(self) -> Level {
        SIGNATURES[self as usize].level
    }

    pub fn result(self) -> Type {
        SIGNATURES[self as usize].result
    }

    pub fn can_fail(self) -> bool {
        SIGNATURES[self as usize].can_fail
    }
}
