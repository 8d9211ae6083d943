//! The codes of errors in the text and syntax of a model.

use crate::diagnostic::Code;

pub const CODES: &[&Code] = &[
    &CHARACTER,
    &NUMBER,
    &UNCLOSED_TEXT,
    &ESCAPE,
    &SEMICOLON,
    &BRACKET,
    &UNEXPECTED,
    &UNKNOWN_WORD,
    &RESERVED_WORD,
    &CHAINED_COMPARISON,
    &FOREIGN_OPERATOR,
    &MISSING_ELSE,
    &TOO_DEEP,
    &TOO_MANY_ERRORS,
];

pub const CHARACTER: Code = Code {
    id: "E0101",
    title: "a character that a model cannot use",
    explanation: "Word processors and PDF files replace plain quotes, minus signs and comparisons with typographic \
        ones, and add invisible marks. Outside strings and comments, a model has only letters, digits, \
        white space and the plain symbols of a keyboard.",
    wrong: "const change = −1;",
    corrected: "const change = -1;",
};

pub const NUMBER: Code = Code {
    id: "E0102",
    title: "a malformed number",
    explanation: "A number has digits on both sides of its point, which is never a comma, and carries no unit. `_` \
        may group digits, as in `1_000_000`. An `int` and a `real` have 64 bits each.",
    wrong: "const share = .5;",
    corrected: "const share = 0.5;",
};

pub const UNCLOSED_TEXT: Code = Code {
    id: "E0103",
    title: "a string or comment that does not end",
    explanation: "A string ends with `\"` on the line where it starts. A `/*` comment ends with `*/`, and each `/*` \
        inside it needs a `*/` of its own.",
    wrong: "const label = \"urgent;",
    corrected: "const label = \"urgent\";",
};

pub const ESCAPE: Code = Code {
    id: "E0104",
    title: "an unknown escape in a string",
    explanation: "In a string, `\\\"` is a quote, `\\\\` a backslash and `\\n` a new line. There are no other \
        escapes. In paths, `/` works on every system.",
    wrong: "const file = \"data\\orders.csv\";",
    corrected: "const file = \"data/orders.csv\";",
};

pub const SEMICOLON: Code = Code {
    id: "E0105",
    title: "a missing `;`",
    explanation: "Every declaration and clause ends with `;`, unless it ends with a body in braces. That includes \
        the last clause of a transition.",
    wrong: "place Queue;\ntransition Arrive { rate 1 out Queue; }",
    corrected: "place Queue;\ntransition Arrive { rate 1; out Queue; }",
};

pub const BRACKET: Code = Code {
    id: "E0106",
    title: "brackets that do not pair up",
    explanation: "Each `(`, `[` and `{` needs its closing partner. The place suggested for a missing one is a guess \
        from the indentation and from what follows.",
    wrong: "const side = sqrt(2 * (3 + 4);",
    corrected: "const side = sqrt(2 * (3 + 4));",
};

pub const UNEXPECTED: Code = Code {
    id: "E0107",
    title: "something is missing or out of place",
    explanation: "The text stops following the grammar here. The message says what could come next; the mistake \
        itself may be a little earlier.",
    wrong: "type Job { size: int weight: real }",
    corrected: "type Job { size: int, weight: real }",
};

pub const UNKNOWN_WORD: Code = Code {
    id: "E0108",
    title: "a word that starts nothing here",
    explanation: "A declaration starts with `place`, `transition`, `reward`, `param`, `const`, `var`, `type`, \
        `enum`, `fn`, `page`, `instance`, `invariant` or `import`. Inside a transition, a clause starts with `in`, \
        `read`, `inhibit`, `guard`, `delay`, `rate`, `max_rate`, `speed`, `flow`, \
        `servers`, `priority`, `weight`, `memory`, `restart`, \
        `let`, `emit`, `trigger`, `out`, `set`, `if`, `choose` or `for`. The options of a place are \
        `fifo`, `lifo`, `by` and `capacity`.",
    wrong: "place Queue;\ntransition Arrive { rate 1; output Queue; }",
    corrected: "place Queue;\ntransition Arrive { rate 1; out Queue; }",
};

pub const RESERVED_WORD: Code = Code {
    id: "E0109",
    title: "a reserved word used as a name",
    explanation: "Only `if`, `else`, `match`, `choose`, `let`, `for`, `in`, `where`, `with`, `true`, `false` and \
        `now` are reserved. Every other word can be a name.",
    wrong: "type Job { in: real }",
    corrected: "type Job { entered: real }",
};

pub const CHAINED_COMPARISON: Code = Code {
    id: "E0110",
    title: "chained comparisons",
    explanation: "`a < b < c` would compare a truth value with a number. Write both comparisons, and join them with \
        `&&`.",
    wrong: "const load = 0.9;\nconst stable = 0 < load < 1;",
    corrected: "const load = 0.9;\nconst stable = 0 < load && load < 1;",
};

pub const FOREIGN_OPERATOR: Code = Code {
    id: "E0111",
    title: "an operator from another language",
    explanation: "The operators are `+ - * / %`, `< <= > >= == !=`, `&& || !` and `#`. A single `=` gives a name \
        its value and never compares. Powers are written `pow(x, y)`.",
    wrong: "place Queue;\nreward idle = prob(#Queue = 0);",
    corrected: "place Queue;\nreward idle = prob(#Queue == 0);",
};

pub const MISSING_ELSE: Code = Code {
    id: "E0112",
    title: "a conditional value without `else`",
    explanation: "An `if` that gives a value needs one for every case. Only an `if` among the effects of a \
        transition may leave out `else`.",
    wrong: "const size = 3;\nconst cost = if size > 2 { 10 };",
    corrected: "const size = 3;\nconst cost = if size > 2 { 10 } else { 0 };",
};

pub const TOO_DEEP: Code = Code {
    id: "E0113",
    title: "nesting beyond the limit",
    explanation: "Brackets, signs and conditions nest up to 256 deep, an expression chains up to 60,000 operations, and up to 10,000 \
        `else if` may follow one another among effects. Name parts with `const`, `let` or `fn`, or put the \
        values in an array.",
    wrong: "",
    corrected: "",
};

pub const TOO_MANY_ERRORS: Code = Code {
    id: "E0114",
    title: "too many syntax errors",
    explanation: "Only the first 100 syntax errors of a file are reported. So many usually mean that the file is \
        not an `.sdes` model.",
    wrong: "",
    corrected: "",
};
