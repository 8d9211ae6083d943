//! The checker's diagnostics: E02 for names, E03 for types, E04 for the rules of the net, and W01.

use crate::diagnostic::Code;

pub const CODES: &[&Code] = &[
    &UNKNOWN_NAME,
    &DUPLICATE,
    &NO_MEMBER,
    &AMBIGUOUS_VARIANT,
    &WRONG_KIND,
    &CYCLE,
    &IMPORT,
    &OUT_OF_REACH,
    &MISPLACED_DECLARATION,
    &DATA_FILE,
    &MISMATCH,
    &OPERATOR,
    &ARGUMENTS,
    &UNNAMED_ARGUMENT,
    &TYPE_NOT_ALLOWED,
    &LENGTH,
    &MATCH,
    &CANNOT_INFER,
    &TOO_LARGE,
    &EXP_AS_DELAY,
    &BAD_VALUE,
    &PLACE,
    &NOT_CONSTANT,
    &ONLY_AT_FIRING,
    &ARC_VARIABLE,
    &EXPONENTIAL,
    &PORT_TOO_EARLY,
    &MISPLACED_MEASURE,
    &STATE_OUTSIDE_MEASURE,
    &MEASURE_FORM,
    &CLAUSE,
    &ARC,
    &SERVERS,
    &SET_TWICE,
    &NOT_A_VARIABLE,
    &UNUSED,
    &UNREACHABLE_ARM,
    &IGNORED_COLUMN,
    &DECIMAL_COMMA,
];

pub const UNKNOWN_NAME: Code = Code {
    id: "E0201",
    title: "unknown name",
    explanation: "The name is not declared in this page or file, and is not built in. Names are case-sensitive, and \
                  what an import offers is written with the import's name in front.",
    wrong: "\
place Waiting = 1;
transition Serve { in Waitng; rate 2; }",
    corrected: "\
place Waiting = 1;
transition Serve { in Waiting; rate 2; }",
};

pub const DUPLICATE: Code = Code {
    id: "E0202",
    title: "name declared twice",
    explanation: "A file, page, record, enum or transition declares each name once. Functions, record types and pages \
                  are kept apart from all other names, so a reward may be named like a function.",
    wrong: "\
place Repair = 1;
transition Repair { in Repair; rate 1; }",
    corrected: "\
place InRepair = 1;
transition Repair { in InRepair; rate 1; }",
};

pub const NO_MEMBER: Code = Code {
    id: "E0203",
    title: "no such member",
    explanation: "What follows a `.` must be a field of the record, a variant of the enum, or something that the \
                  instance's page or the imported file declares.",
    wrong: "\
type Job { size: real }
place Queue: Job = [Job(size: 2)];
transition Serve { in Queue: job; delay job.length; }",
    corrected: "\
type Job { size: real }
place Queue: Job = [Job(size: 2)];
transition Serve { in Queue: job; delay job.size; }",
};

pub const AMBIGUOUS_VARIANT: Code = Code {
    id: "E0204",
    title: "ambiguous variant",
    explanation: "Several enums have a variant of this name, and nothing around it says which is meant. Write the \
                  enum's name in front.",
    wrong: "\
enum Pump { Off, On }
enum Valve { Off, Open }
var pump = Off;",
    corrected: "\
enum Pump { Off, On }
enum Valve { Off, Open }
var pump = Pump.Off;",
};

pub const WRONG_KIND: Code = Code {
    id: "E0205",
    title: "wrong kind of name",
    explanation: "The name exists, but stands for something that cannot be used in this way: a type as a value, a \
                  function without its call, or a transition outside a measure.",
    wrong: "\
fn service() -> real { 2 }
transition Tick { delay service; }",
    corrected: "\
fn service() -> real { 2 }
transition Tick { delay service(); }",
};

pub const CYCLE: Code = Code {
    id: "E0206",
    title: "definition depends on itself",
    explanation: "Declarations come in any order, but none may need itself, directly or through others. This holds for \
                  constants, functions, record types, pages, rewards, `let`s and imports.",
    wrong: "fn triangle(n: int) -> int { if n == 0 { 0 } else { n + triangle(n - 1) } }",
    corrected: "fn triangle(n: int) -> int { sum(i for i in 1..=n) }",
};

pub const IMPORT: Code = Code {
    id: "E0207",
    title: "file cannot be imported",
    explanation: "`import std.name;` names a part of the standard library. Any other file is imported by its path in \
                  quotes, relative to the file that imports it.",
    wrong: "\
import \"nowhere.sdes\";
const HOUR = nowhere.HOUR;",
    corrected: "const HOUR = 3600;",
};

pub const OUT_OF_REACH: Code = Code {
    id: "E0208",
    title: "state out of reach",
    explanation: "A page sees the types, constants, parameters, functions and pages of its file, but outside places \
                  and variables only through its ports, so that it can be used anywhere. The net of an imported file \
                  is not part of the model.",
    wrong: "\
place Crew = 1;
page Machine() {
    transition Repair { read Crew; rate 1; }
}
instance lathe = Machine();",
    corrected: "\
place Crew = 1;
page Machine(crew: place) {
    transition Repair { read crew; rate 1; }
}
instance lathe = Machine(Crew);",
};

pub const MISPLACED_DECLARATION: Code = Code {
    id: "E0209",
    title: "declaration not allowed here",
    explanation: "Imports and `param`s belong to a file, not to a page. No type may be named `place` or `var`, because \
                  those words start the type of a port.",
    wrong: "\
page Source() {
    param load = 0.5;
    transition Arrive { rate load; }
}",
    corrected: "\
page Source(load: real = 0.5) {
    transition Arrive { rate load; }
}",
};

pub const DATA_FILE: Code = Code {
    id: "E0210",
    title: "faulty data file",
    explanation: "`csv(\"file\")` reads a table when the model is checked. The path is a literal, relative to the \
                  model's file, and the type that is expected says which columns are read. A cell that is bad or could \
                  be read in two ways is an error.",
    wrong: "const delays: [real] = csv(\"nowhere.csv\");",
    corrected: "const delays: [real] = [1.5, 2.25];",
};

pub const MISMATCH: Code = Code {
    id: "E0301",
    title: "wrong type",
    explanation: "The value does not have the type that is needed here. An `int` serves as a `real` and a number as a \
                  fixed `dist`; every other conversion is written out, with `#`, `int`, `round` or `sample`.",
    wrong: "\
place Queue;
transition Arrive { rate 1; out Queue; }
reward length = mean(Queue);",
    corrected: "\
place Queue;
transition Arrive { rate 1; out Queue; }
reward length = mean(#Queue);",
};

pub const OPERATOR: Code = Code {
    id: "E0302",
    title: "operator does not apply",
    explanation: "Arithmetic takes numbers, and `%` integers. A distribution can be shifted and scaled by a number. \
                  Numbers and enums are ordered, and `==` compares two values of one type.",
    wrong: "transition Work { delay uniform(1, 2) + uniform(3, 4); }",
    corrected: "transition Work { delay sample(uniform(1, 2)) + uniform(3, 4); }",
};

pub const ARGUMENTS: Code = Code {
    id: "E0303",
    title: "wrong arguments",
    explanation: "Arguments go by position, by name, or first by position and then by name. Each parameter gets one \
                  value, and only those with a default may be left out.",
    wrong: "transition Work { delay triangular(1, 4); }",
    corrected: "transition Work { delay triangular(1, 2, 4); }",
};

pub const UNNAMED_ARGUMENT: Code = Code {
    id: "E0304",
    title: "argument must be named",
    explanation: "Books and tools disagree on what the numbers of a distribution mean, so they are named: a rate is \
                  never mistaken for a mean. The options of a measure are named too.",
    wrong: "transition Arrive { delay exponential(5); }",
    corrected: "transition Arrive { delay exponential(mean: 5); }",
};

pub const TYPE_NOT_ALLOWED: Code = Code {
    id: "E0305",
    title: "type not allowed here",
    explanation: "Tokens and variables hold numbers, bools, strings, enums, and records and arrays of these with known \
                  lengths. Distributions live in constants and arguments. `place` and `var` are the types of ports, \
                  and only a parameter of a page can have a function type such as `fn(Job) -> dist`.",
    wrong: "\
var service = uniform(1, 2);
transition Work { delay service; }",
    corrected: "\
const service = uniform(1, 2);
transition Work { delay service; }",
};

pub const LENGTH: Code = Code {
    id: "E0306",
    title: "wrong length of an array",
    explanation: "The length of an array in a token or a variable is part of its type. It must be the same wherever \
                  the type is used, and follow from literals, constants, parameters and page arguments.",
    wrong: "var stock: [int; 3] = [5, 5];",
    corrected: "var stock: [int; 3] = [5, 5, 5];",
};

pub const MATCH: Code = Code {
    id: "E0307",
    title: "faulty `match`",
    explanation: "A `match` works on an enum, an int, a bool or a string, and has an arm for every value. Patterns are \
                  literals, variants, constants that depend on no parameter, or `_` for the rest.",
    wrong: "\
enum Kind { Small, Large }
fn work(kind: Kind) -> real { match kind { Small => 1 } }",
    corrected: "\
enum Kind { Small, Large }
fn work(kind: Kind) -> real { match kind { Small => 1, Large => 3 } }",
};

pub const CANNOT_INFER: Code = Code {
    id: "E0308",
    title: "type cannot be inferred",
    explanation: "Nothing says what type is meant. Declare it. A page's type parameter is taken from the ports and \
                  arguments that mention it.",
    wrong: "const holidays = [];",
    corrected: "const holidays: [int] = [];",
};

pub const TOO_LARGE: Code = Code {
    id: "E0309",
    title: "too large",
    explanation: "The model is beyond a limit that keeps checking quick. The language reference lists the limits.",
    wrong: "var seen = [false; 1_000_000_000_000];",
    corrected: "var seen = [false; 1_000];",
};

pub const EXP_AS_DELAY: Code = Code {
    id: "E0310",
    title: "`exp` as a distribution",
    explanation: "`exp(x)` is the number e^x, so as a delay it would be fixed, not random. If that is what you mean, \
                  write `1 * exp(x)`.",
    wrong: "transition Arrive { delay exp(2); }",
    corrected: "transition Arrive { delay exponential(rate: 2); }",
};

pub const BAD_VALUE: Code = Code {
    id: "E0311",
    title: "impossible value",
    explanation: "This literal can never be right here: a negative delay, rate, weight, count or time, or parameters \
                  that describe no distribution.",
    wrong: "transition Work { delay uniform(4, 2); }",
    corrected: "transition Work { delay uniform(2, 4); }",
};

pub const PLACE: Code = Code {
    id: "E0312",
    title: "faulty place",
    explanation: "A place has at most one order and one capacity. A black place starts with a number of tokens, and a \
                  coloured one with an array of them.",
    wrong: "\
type Part { size: int }
place Stock: Part = 10;",
    corrected: "\
type Part { size: int }
place Stock: Part = [Part(); 10];",
};

pub const NOT_CONSTANT: Code = Code {
    id: "E0401",
    title: "not a constant",
    explanation: "Constants, page arguments, indices of declarations, capacities, initial values, servers, priorities \
                  and the times of measures are worked out once, before the run. They cannot read the state or `now`, \
                  or draw at random. Nor can a function that is given to a page.",
    wrong: "\
place Calls;
place Staff = 3;
transition Answer { in Calls; servers #Staff; rate 1; }",
    corrected: "\
place Calls;
place Staff = 3;
transition Answer { in Calls; rate min(#Calls, #Staff); }",
};

pub const ONLY_AT_FIRING: Code = Code {
    id: "E0402",
    title: "draw or `now` out of place",
    explanation: "Whether a transition is enabled depends on the state alone. Random draws belong in effects and \
                  delays, and `now` in effects, delays and measures over firings. A `let` that has either serves \
                  effects only.",
    wrong: "\
place Parts = 5;
transition Work { in Parts; guard now >= 8; rate 1; }",
    corrected: "\
place Parts = 5;
var open = false;
transition Open { guard !open; delay 8; set open = true; }
transition Work { in Parts; guard open; rate 1; }",
};

pub const ARC_VARIABLE: Code = Code {
    id: "E0403",
    title: "arc variable out of place",
    explanation: "The places and counts of input and inhibitor arcs, and the weight, are read before tokens are \
                  chosen, so they cannot depend on them. One transition for each case does the same job.",
    wrong: "\
place Jobs: int = [0, 1];
place Tools[2] = 1;
transition Start { in Jobs: job, Tools[job]; }",
    corrected: "\
place Jobs: int = [0, 1];
place Tools[2] = 1;
transition Start[i in 0..2] { in Jobs: job where job == i, Tools[i]; }",
};

pub const EXPONENTIAL: Code = Code {
    id: "E0404",
    title: "exponential delay that draws or reads `now`",
    explanation: "The rate of an exponential delay is read again in every state, together with any `if` or `match` \
                  that selects it. A draw would be repeated each time, and a rate that depends on `now` would change \
                  only at firings.",
    wrong: "transition Arrive { rate choose { 1 => 2, 1 => 5 }; }",
    corrected: "transition Arrive { delay choose { 1 => exponential(rate: 2), 1 => exponential(rate: 5) }; }",
};

pub const PORT_TOO_EARLY: Code = Code {
    id: "E0405",
    title: "port used before it is connected",
    explanation: "Instances may be wired in a cycle, so ports are connected after every constant, place and instance \
                  exists. Those cannot depend on a port, and a port cannot be given another instance's port. \
                  Transitions and rewards use ports freely.",
    wrong: "\
page Fork(outputs: [place]) {
    place Pending[len(outputs)];
}",
    corrected: "\
page Fork(outputs: [place], ways: int) {
    place Pending[ways];
}",
};

pub const MISPLACED_MEASURE: Code = Code {
    id: "E0406",
    title: "measure out of place",
    explanation: "A measure has its value only after the run. It stands in a reward, where arithmetic, comparisons, \
                  `if`, functions, `sum`, `min` and `max` may combine it with others. It cannot steer the net, and \
                  nor can `dead()`. It can stand inside `mean`, `prob`, `quantile` or `histogram` only if it has one \
                  value on each path, as it has over a window, `at` one time or `until` a condition.",
    wrong: "\
place Queue;
reward variance = mean(pow(#Queue - mean(#Queue), 2));",
    corrected: "\
place Queue;
reward variance = mean(pow(#Queue, 2)) - pow(mean(#Queue), 2);",
};

pub const STATE_OUTSIDE_MEASURE: Code = Code {
    id: "E0407",
    title: "state outside a measure",
    explanation: "The state changes during a run, so a reward says how to sum it up: with `mean`, `prob`, `total` or \
                  another measure.",
    wrong: "\
place Queue;
reward length = #Queue;",
    corrected: "\
place Queue;
reward length = mean(#Queue);",
};

pub const MEASURE_FORM: Code = Code {
    id: "E0408",
    title: "faulty measure",
    explanation: "A measure is taken in the long run, `at` a time, over a window `from` one time `to` another, or \
                  `until` a condition holds. These do not combine, and a window needs its end.",
    wrong: "\
place Down;
reward downtime = total(#Down);",
    corrected: "\
place Down;
reward downtime = total(#Down, to: 8760);",
};

pub const CLAUSE: Code = Code {
    id: "E0409",
    title: "faulty clause",
    explanation: "A transition has at most one delay or rate, and one each of `servers`, `priority`, `weight` and \
                  `memory`. `servers`, `memory` and `restart` need a delay. Inside `if`, `choose` and `for` stand \
                  effects only.",
    wrong: "\
var fast = true;
transition Work { if fast { delay 1; } }",
    corrected: "\
var fast = true;
transition Work { delay if fast { 1 } else { 2 }; }",
};

pub const ARC: Code = Code {
    id: "E0410",
    title: "faulty arc",
    explanation: "On an `in` or `read` arc, `:` gives the token a name and `where` selects it. An inhibitor only \
                  counts tokens. On an `out` arc, `:` gives the value.",
    wrong: "\
place Jobs: int = [1, 2];
transition Take { in Jobs: 2; }",
    corrected: "\
place Jobs: int = [1, 2];
transition Take { in Jobs: job where job == 2; }",
};

pub const SERVERS: Code = Code {
    id: "E0411",
    title: "several servers not possible",
    explanation: "Each activity of a transition has `in` tokens of its own, so a transition with several servers needs \
                  an `in` arc. At most one of them is coloured, so that activities cannot block one another, and \
                  `memory age` needs a single server.",
    wrong: "\
place Users = 10;
transition Click { read Users; servers infinite; rate 1; }",
    corrected: "\
place Users = 10;
transition Click { in Users; servers infinite; rate 1; out Users; }",
};

pub const SET_TWICE: Code = Code {
    id: "E0412",
    title: "variable set twice",
    explanation: "A firing is atomic: every expression reads the state before it, so a second `set` would not build on \
                  the first.",
    wrong: "\
var n = 1;
transition Step { delay 1; set n = n + 1; set n = n % 10; }",
    corrected: "\
var n = 1;
transition Step { delay 1; set n = (n + 1) % 10; }",
};

pub const NOT_A_VARIABLE: Code = Code {
    id: "E0413",
    title: "not a variable",
    explanation: "`set` changes a variable, or a field or element of one, and a `var` port takes the same. Tokens do \
                  not change: a transition takes one and puts out another.",
    wrong: "\
type Job { step: int }
place Jobs: Job = [Job()];
transition Work { read Jobs: job; delay 1; set job.step = 1; }",
    corrected: "\
type Job { step: int }
place Jobs: Job = [Job()];
transition Work { in Jobs: job; delay 1; out Jobs: job with (step: 1); }",
};

pub const UNUSED: Code = Code {
    id: "W0101",
    title: "unused name",
    explanation: "Nothing uses this name, which often means that another was written in its place. A name that starts \
                  with `_` is never reported.",
    wrong: "\
param failure_rate = 0.1;
param repair_rate = 2.0;
place Up = 1;
place Down;
transition Fail { in Up; rate failure_rate; out Down; }
transition Repair { in Down; rate failure_rate; out Up; }",
    corrected: "\
param failure_rate = 0.1;
param repair_rate = 2.0;
place Up = 1;
place Down;
transition Fail { in Up; rate failure_rate; out Down; }
transition Repair { in Down; rate repair_rate; out Up; }",
};

pub const UNREACHABLE_ARM: Code = Code {
    id: "W0102",
    title: "pattern never matches",
    explanation: "The arms of a `match` are tried in order, and an earlier one already takes this value.",
    wrong: "fn cost(n: int) -> real { match n { _ => 2, 0 => 1 } }",
    corrected: "fn cost(n: int) -> real { match n { 0 => 1, _ => 2 } }",
};

pub const IGNORED_COLUMN: Code = Code {
    id: "W0103",
    title: "a table may be misread",
    explanation: "A data file can be read, but perhaps not as it was meant: a column is left out although a field has \
                  none, a row may be a total or hold titles, a number could be read in two ways, or labels are in \
                  another order than their enum's. The message names the row or column, and says how to remove the \
                  doubt. This needs a data file, so there is no example.",
    wrong: "",
    corrected: "",
};

pub const DECIMAL_COMMA: Code = Code {
    id: "W0104",
    title: "decimal commas in a list",
    explanation: "A comma always separates values, and the decimal mark is a point. The spacing of this list suggests \
                  that some of its commas were meant as decimal marks.",
    wrong: "transition Serve { delay empirical([0,5, 1,5]); }",
    corrected: "transition Serve { delay empirical([0.5, 1.5]); }",
};
