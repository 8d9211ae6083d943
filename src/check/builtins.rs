//! The built-in functions, distributions and measures, as the manual and the editor describe them.

pub struct BuiltinInfo {
    pub name: &'static str,
    pub class: Class,
    /// Separated by spaces. One that ends in `:` must be named, and one that starts with `?` may be left out.
    parameters: &'static str,
    /// The ways of calling it.
    pub forms: &'static [&'static str],
    pub doc: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Function,
    /// It takes a loop or an array.
    Fold,
    Distribution,
    Measure,
}

pub fn builtin(name: &str) -> Option<&'static BuiltinInfo> {
    BUILTINS.iter().find(|builtin| builtin.name == name)
}

impl BuiltinInfo {
    /// Each name, with whether it is required and whether it must be named.
    pub fn parameters(&self) -> impl Iterator<Item = (&'static str, bool, bool)> + use<> {
        let parameters = self.parameters.split_ascii_whitespace();
        parameters.map(|word| (word.trim_matches(['?', ':']), !word.starts_with('?'), word.ends_with(':')))
    }

    pub fn parameter_names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.parameters().map(|(name, ..)| name)
    }
}

const fn entry(
    class: Class,
    name: &'static str,
    parameters: &'static str,
    forms: &'static [&'static str],
    doc: &'static str,
) -> BuiltinInfo {
    BuiltinInfo { name, class, parameters, forms, doc }
}

use Class::{Distribution, Fold, Function, Measure};

pub const BUILTINS: &[BuiltinInfo] = &[
    entry(
        Distribution,
        "exponential",
        "?rate: ?mean:",
        &["exponential(rate: real)", "exponential(mean: real)"],
        "The memoryless distribution. As a delay, its rate follows the state.",
    ),
    entry(
        Distribution,
        "uniform",
        "low high",
        &["uniform(low, high)"],
        "Every value between `low` and `high` is equally likely.",
    ),
    entry(
        Distribution,
        "triangular",
        "low mode high",
        &["triangular(low, mode, high)"],
        "A density that rises from `low` to `mode` and falls to `high`.",
    ),
    entry(
        Distribution,
        "erlang",
        "stages: mean:",
        &["erlang(stages: int, mean: real)"],
        "The sum of equal exponential stages. `mean` is that of the whole.",
    ),
    entry(
        Distribution,
        "gamma",
        "shape: scale:",
        &["gamma(shape: real, scale: real)"],
        "The gamma distribution, with mean `shape * scale`.",
    ),
    entry(
        Distribution,
        "weibull",
        "shape: scale:",
        &["weibull(shape: real, scale: real)"],
        "A lifetime that wears out if `shape` is above 1, and wears in if it is below.",
    ),
    entry(
        Distribution,
        "lognormal",
        "?mean: ?sd: ?mu: ?sigma:",
        &["lognormal(mean: real, sd: real)", "lognormal(mu: real, sigma: real)"],
        "By its own mean and standard deviation, or by those of its logarithm.",
    ),
    entry(
        Distribution,
        "normal",
        "mean: sd:",
        &["normal(mean: real, sd: real)"],
        "The normal distribution. As a delay, it is conditioned on not being negative.",
    ),
    entry(
        Distribution,
        "pareto",
        "shape: scale:",
        &["pareto(shape: real, scale: real)"],
        "A heavy tail from `scale` up.",
    ),
    entry(
        Distribution,
        "geometric",
        "p: step:",
        &["geometric(p: real, step: real)"],
        "One or more steps, each the last with probability `p`.",
    ),
    entry(Distribution, "poisson", "mean:", &["poisson(mean: real)"], "The number of independent events, from 0 up."),
    entry(
        Distribution,
        "binomial",
        "n: p:",
        &["binomial(n: int, p: real)"],
        "The number of successes in `n` trials, each with probability `p`.",
    ),
    entry(
        Distribution,
        "beta",
        "a: b:",
        &["beta(a: real, b: real)"],
        "A share between 0 and 1, with mean `a / (a + b)`.",
    ),
    entry(Distribution, "empirical", "values", &["empirical(values)"], "One of the values, each equally likely."),
    entry(
        Distribution,
        "expolynomial",
        "power: decay: low: high:",
        &["expolynomial(power: real, decay: real, low: real, high: real)"],
        "A density proportional to x^power e^(-decay x) between `low` and `high`.",
    ),
    entry(
        Distribution,
        "truncate",
        "d low high",
        &["truncate(d, low, high)"],
        "A distribution conditioned on lying between `low` and `high`.",
    ),
    entry(
        Measure,
        "mean",
        "x ?at: ?from: ?to: ?on: ?when: ?importance:",
        &[
            "mean(x)",
            "mean(x, at: t)",
            "mean(x, from: a, to: b)",
            "mean(x, on: T, when: c)",
            "mean(x, on: T, from: a, to: b, when: c)",
        ],
        "The expected value of `x`: in the long run, at a time, over a window or per firing.",
    ),
    entry(
        Measure,
        "prob",
        "c ?at: ?from: ?to: ?on: ?when: ?importance:",
        &[
            "prob(c)",
            "prob(c, at: t)",
            "prob(c, from: a, to: b)",
            "prob(c, on: T, when: c)",
            "prob(c, on: T, from: a, to: b, when: c)",
        ],
        "The probability of `c`: in the long run, at a time, over a window or per firing.",
    ),
    entry(
        Measure,
        "total",
        "x ?to: ?from: ?until: ?on: ?when: ?importance:",
        &[
            "total(x, from: a, to: b)",
            "total(x, until: c)",
            "total(x, on: T, from: a, to: b, when: c)",
            "total(x, on: T, until: c, when: d)",
        ],
        "The expected integral of `x` over time, or its sum over firings.",
    ),
    entry(Measure, "time_until", "c ?importance:", &["time_until(c)"], "The expected time until `c` first holds."),
    entry(
        Measure,
        "reach",
        "c ?by: ?while: ?from: ?importance:",
        &["reach(c, by: t)", "reach(c, while: d, from: a, by: b)"],
        "The probability that `c` holds at some time from `a` to `b`, and `d` at all times before that.",
    ),
    entry(
        Measure,
        "peak",
        "x ?to: ?from: ?until: ?on: ?when: ?importance:",
        &["peak(x, from: a, to: b)", "peak(x, until: c)", "peak(x, on: T, from: a, to: b, when: c)"],
        "The expected greatest value of `x` on a path: over a window, or until a condition holds.",
    ),
    entry(
        Measure,
        "throughput",
        "transition ?each: ?when: ?from: ?to: ?importance:",
        &["throughput(transition, each: x, when: c)", "throughput(transition, from: a, to: b)"],
        "Firings per time unit, each counting `each`: in the long run or over a window.",
    ),
    entry(
        Measure,
        "quantile",
        "q x ?on: ?when: ?at: ?from: ?to: ?importance:",
        &[
            "quantile(q, x, on: T, when: c)",
            "quantile(q, x, on: T, from: a, to: b)",
            "quantile(q, x)",
            "quantile(q, x, at: t)",
            "quantile(q, x, from: a, to: b)",
        ],
        "The value that `x` does not exceed in the share `q` of the firings, of the time or of the paths.",
    ),
    entry(
        Measure,
        "histogram",
        "x edges: ?on: ?when: ?at: ?from: ?to: ?importance:",
        &[
            "histogram(x, on: T, edges: [real], when: c)",
            "histogram(x, on: T, edges: [real], from: a, to: b)",
            "histogram(x, edges: [real])",
            "histogram(x, edges: [real], at: t)",
            "histogram(x, edges: [real], from: a, to: b)",
        ],
        "The share of the firings, of the time or of the paths for which `x` falls in each bin.",
    ),
    entry(
        Function,
        "dead",
        "",
        &["dead()"],
        "Whether no transition can ever fire again. For measures and invariants only.",
    ),
    entry(Function, "abs", "x", &["abs(x)"], "The absolute value."),
    entry(Function, "min", "a b", &["min(a, b)", "min(x for i in domain)"], "The least of some numbers."),
    entry(Function, "max", "a b", &["max(a, b)", "max(x for i in domain)"], "The greatest of some numbers."),
    entry(Function, "floor", "x", &["floor(x)"], "The greatest `int` not above `x`."),
    entry(Function, "ceil", "x", &["ceil(x)"], "The least `int` not below `x`."),
    entry(Function, "round", "x", &["round(x)"], "The nearest `int`. Halves round away from zero."),
    entry(Function, "sqrt", "x", &["sqrt(x)"], "The square root."),
    entry(Function, "exp", "x", &["exp(x)"], "The number e^x. The distribution is `exponential`."),
    entry(Function, "ln", "x", &["ln(x)"], "The natural logarithm."),
    entry(Function, "log10", "x", &["log10(x)"], "The decimal logarithm."),
    entry(Function, "pow", "base exponent", &["pow(base, exponent)"], "`base` to the power `exponent`, as a `real`."),
    entry(Function, "sin", "x", &["sin(x)"], "The sine of an angle in radians."),
    entry(Function, "cos", "x", &["cos(x)"], "The cosine of an angle in radians."),
    entry(
        Function,
        "div",
        "a b",
        &["div(a, b)"],
        "The integer quotient that goes with the non-negative remainder `a % b`.",
    ),
    entry(Function, "len", "a", &["len(a)"], "The number of elements of an array."),
    entry(Function, "int", "x", &["int(x)"], "0 or 1 for a bool, and the position from 0 of an enum's variant."),
    entry(Function, "sample", "d", &["sample(d)"], "A number drawn from a distribution."),
    entry(
        Function,
        "random_int",
        "low high",
        &["random_int(low, high)"],
        "An `int` drawn uniformly, with both ends included.",
    ),
    entry(
        Function,
        "random_index",
        "weights",
        &["random_index(weights)"],
        "A position in an array, from 0, drawn in proportion to its weight.",
    ),
    entry(
        Function,
        "linspace",
        "from to count",
        &["linspace(from, to, count)"],
        "`count` evenly spaced numbers, with both ends included.",
    ),
    entry(
        Function,
        "csv",
        "path ?column: ?decimal:",
        &["csv(path)", "csv(path, column: string, decimal: string)"],
        "The rows of a table, as the array of records or values that is expected here.",
    ),
    entry(Fold, "sum", "values", &["sum(x for i in domain)"], "The sum of numbers. A bool counts as 0 or 1."),
    entry(Fold, "count", "values", &["count(i in domain where c)"], "How many values or tokens meet a condition."),
    entry(Fold, "any", "values", &["any(c for i in domain)"], "Whether a condition holds for at least one."),
    entry(Fold, "all", "values", &["all(c for i in domain)"], "Whether a condition holds for every one."),
    entry(Fold, "argmin", "values", &["argmin(x for i in domain)"], "The first `i` for which `x` is least."),
    entry(Fold, "argmax", "values", &["argmax(x for i in domain)"], "The first `i` for which `x` is greatest."),
];
