//! Random well-typed models that draw on the whole language.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

#[derive(Clone, Copy, PartialEq)]
enum Ty {
    Int,
    Real,
    Bool,
    Kind,
    Job,
    Row,
    Text,
}

const TYPES: [Ty; 7] = [Ty::Int, Ty::Real, Ty::Bool, Ty::Kind, Ty::Job, Ty::Row, Ty::Text];

const PRELUDE: &str = r#"param size = 3;
param scale = 1.5;
enum Kind { Small, Large, Self }
type Job { kind: Kind, step: int = 1, at: real, row: [int; 3], fn: string = "é\"{}" }
const TABLE = [i * i for i in 0..size + 1];
const GRID = [[0.5, 1], [2, 0.25]];
const SERVICE = choose { 1 => exponential(mean: 0.5), 2 => 0.25 + uniform(0, 0.5) };
fn twice(x: int) -> int { let loop = x % 5; loop + loop }
fn bump(job: Job, by: int) -> Job { job with (step: (job.step + by) % 4) }
"#;

/// What is in scope in a page and in the prime page alike.
const STATE: &str = "var count = 0; var level = 0.5; var last = Job(); var row = [0; 3];
place Free = 2; place Slot[3] capacity 3 = 1;
fn load(i: int) -> int { #Slot[i % 3] + count }
";

struct Generator {
    rng: Xoshiro256PlusPlus,
    locals: Vec<(String, Ty)>,
    names: u32,
    may_draw: bool,
}

/// Every third has an array of instances.
pub fn generate(seed: u64) -> String {
    let mut g =
        Generator { rng: Xoshiro256PlusPlus::seed_from_u64(seed), locals: Vec::new(), names: 0, may_draw: false };
    let mut text = format!("{PRELUDE}{}", g.net(if seed.is_multiple_of(3) { 5 } else { 3 }));
    if seed.is_multiple_of(3) {
        text += &format!(
            "page Cell<T>(shared: place T, token: T, total: var int, service: dist, step: fn(int) -> int) {{\n{}",
            g.net(4)
        );
        text += "transition Give { in Free; delay service; out Free, shared: token; set total = (step(total) + 1) % 9; }\n}\n";
        text += "instance cell[i in 0..4 * size] = Cell(Late, Job(step: i), row[i % 3], SERVICE, twice);\n";
        text += "reward cells = sum(c.r0 for c in cell) + max(throughput(c.Give) for c in cell) + mean(argmax(#cell[i].Free for i in 0..size));\n";
    }
    text
}

impl Generator {
    fn below(&mut self, limit: usize) -> usize {
        self.rng.random_range(0..limit as u64) as usize
    }

    fn pick<'a>(&mut self, options: &[&'a str]) -> &'a str {
        options[self.below(options.len())]
    }

    fn bind(&mut self, ty: Ty) -> String {
        self.names += 1;
        self.locals.push((format!("v{}", self.names), ty));
        format!("v{}", self.names)
    }

    /// Expands `$i $r $b $k $j $a $s` to expressions of each type, `$T` to one of type `own`, and `@i @j @k` to a new
    /// local, which comes into scope at once and which `@@` repeats.
    fn expand(&mut self, template: &str, own: Ty, depth: u32) -> String {
        let of = |c| "irbkjas".find(c).map_or(own, |position| TYPES[position]);
        let (outer, mut text, mut chars) = (self.locals.len(), String::new(), template.chars());
        let mut name = String::new();
        while let Some(c) = chars.next() {
            match (c, if matches!(c, '$' | '@') { chars.next().unwrap() } else { c }) {
                ('$', ty) => text += &self.expr(of(ty), depth),
                ('@', '@') => text += &name,
                ('@', ty) => name = self.bind(of(ty)),
                _ => text.push(c),
            }
        }
        self.locals.truncate(outer);
        text
    }

    fn expr(&mut self, ty: Ty, depth: u32) -> String {
        let locals: Vec<String> =
            self.locals.iter().filter(|local| local.1 == ty).map(|local| local.0.clone()).collect();
        if depth == 0 && !locals.is_empty() && self.below(2) == 0 {
            return locals[self.below(locals.len())].clone();
        }
        let templates: &[&str] = match (ty, depth == 0, self.below(6)) {
            (Ty::Int, true, _) => &["1", "2", "size", "count", "#Free", "#Early", "#Slot[1]", "row[2]", "last.step"],
            (Ty::Real, true, _) => &["0.5", "scale", "level", "last.at", "GRID[1][0]"],
            (Ty::Bool, true, _) => &["true", "(count > 1)", "(#Late == 0)"],
            (Ty::Kind, true, _) => &["Small", "Kind.Self", "last.kind"],
            (Ty::Job, true, _) => &["last", "Job()", "Job(kind: Large)"],
            (Ty::Row, true, _) => &["row", "[1, 0, 2]", "last.row"],
            (Ty::Text, true, _) => &["\"a\"", "last.fn"],
            (_, _, 0) => &[
                "(if $b { $T } else { $T })",
                "(match $k { Small => $T, _ => $T })",
                "(match $i { 0 => $T, 2 => $T, _ => $T })",
            ],
            (_, _, 1) if self.may_draw => &["(choose { 1 => $T, abs($i) => $T })"],
            (Ty::Int, _, 2) if self.may_draw => &[
                "random_int(0, abs($i))",
                "random_index([1, abs($r), 0, abs($i)])",
                "floor(sample(geometric(p: 0.5, step: 1)))",
                "round(sample(poisson(mean: abs($r))) + sample(binomial(n: abs($i), p: sample(beta(a: 2, b: 0.5)))))",
            ],
            (Ty::Real, _, 2) if self.may_draw => &["sin(now)", "sample(SERVICE)", "sample(normal(mean: $r, sd: 1))"],
            (Ty::Int, ..) => &[
                "($i + $i)",
                "(($i - $i) % 7)",
                "($i * $i % 5)",
                "div($i, 1 + abs($i))",
                "twice($i)",
                "load($i)",
                "min($i, $i)",
                "(-$i)",
                "round(sin($r) * 3)",
                "int($k)",
                "int($b)",
                "$j.step",
                "$a[$i % 3]",
                "TABLE[$i % len(TABLE)]",
                "#Slot[$i % 3]",
                "@i sum($i for @@ in 0..3)",
                "@j count(@@ in Early where $b)",
                "count(s in Slot where #s > 0)",
                "@i argmin($r for @@ in 1..=size)",
                "max(#s for s in Slot)",
                "sum(j.step for j in Late)",
                "@i len([$i for @@ in TABLE where $b])",
            ],
            (Ty::Real, ..) => &[
                "($r + $i)",
                "(cos($r) * $r)",
                "($i / (1 + abs($r)))",
                "sqrt(abs($r))",
                "max($r, $r)",
                "$j.at",
                "pow(2, sin($r))",
                "ln(2 + cos($r))",
                "@j sum($r for @@ in Late)",
                "sum(0.1 * #s for s in Slot)",
                "GRID[$i % 2][$i % 2]",
            ],
            (Ty::Bool, ..) => &[
                "($i < $i)",
                "($i < $r)",
                "($r >= $r)",
                "($T && $T)",
                "($T || !$T)",
                "($j == $j)",
                "($k <= $k)",
                "($s != $s)",
                "($a == $a)",
                "@k any($b for @@ in Kind)",
                "all(#s < 3 for s in Slot)",
                "@j all($b for @@ in Early)",
                "([$i; 2] == [i for i in 0..2])",
            ],
            (Ty::Kind, ..) => &["$j.kind", "@k argmax($i for @@ in Kind)"],
            (Ty::Job, ..) => {
                &["bump($j, $i)", "($j with (kind: $k, at: sin($r)))", "Job(row: $a, fn: $s, step: $i % 3)"]
            }
            (Ty::Row, ..) => &["[$i % 3, 1, $i % 2]", "($a with ([$i % 3]: $i % 4))", "$j.row"],
            (Ty::Text, ..) => &["$j.fn"],
        };
        let template = self.pick(templates);
        self.expand(template, ty, depth.saturating_sub(1))
    }

    fn fill(&mut self, options: &[&str], may_draw: bool) -> String {
        self.may_draw = may_draw;
        let template = self.pick(options);
        self.expand(template, Ty::Int, 2)
    }

    fn net(&mut self, transitions: usize) -> String {
        let mut order = || self.pick(&["", "fifo", "lifo", "by -step", "by at"]);
        let mut text = format!(
            "{STATE}place Early: Job {} = [Job(step: i % 2) for i in 0..size];\nplace Late: Job {};\n",
            order(),
            order()
        );
        text += &self.fill(&["transition Arrive { guard #Early < 6; rate 2; out Early: $j; }\n"], true);
        text += "transition Leave { in Late: job; servers infinite; delay SERVICE; }\n";
        for id in 0..transitions {
            text += &self.transition(id);
        }
        let measures = [
            "mean($r)",
            "prob($b)",
            "mean($i, at: 7)",
            "total($r, from: 1, to: 9)",
            "reach($b, by: 5)",
            "2 * throughput(T0) + mean($i) / 3",
            "throughput(Leave, each: job.step + $i)",
            "mean(job.at + $r, on: Leave, when: $b)",
            "quantile(0.5, now % 1 + job.at, on: Leave)",
            "histogram(job.step, on: Leave, edges: [0, 1, 3])",
            "prob($b, at: linspace(0, 4, 3))",
            "peak($r, from: 1, to: 6) + peak(job.step, on: Leave, to: 9)",
            "quantile(0.7, $i) + mean(job.at + $r, on: Leave, from: 2, to: 9)",
            "histogram($i, edges: [0, 1, 3], to: 5)",
            "reach($b || dead(), while: $b, from: 1, by: 5)",
            "mean(total($i, on: [T0, Leave], to: 4) * prob($b, to: 6))",
        ];
        text += &self.fill(&["reward r0 = mean($i + $r);\n"], false);
        for id in 1..5 {
            text += &format!("reward r{id} = {};\n", self.fill(&measures, false).replace("now % 1", "sin(now)"));
        }
        text
    }

    fn transition(&mut self, id: usize) -> String {
        let (index, slot) = if self.below(4) == 0 {
            (format!("[{} in 0..3]", self.bind(Ty::Int)), format!("v{}", self.names))
        } else {
            (String::new(), "0".into())
        };
        let timed = self.below(4) > 0;
        let mut body = match self.below(5) {
            0 if timed => self.fill(
                &[
                    "in Free; out Free;",
                    &format!("read Slot[{slot}]; inhibit 3 * Late;"),
                    "in (1 + count % 2) * Free; out (1 + count % 2) * Free;",
                ],
                false,
            ),
            1 => format!(
                "in Early: {}, Late: {} where v{}.step == v{}.step;",
                self.bind(Ty::Job),
                self.bind(Ty::Job),
                self.names - 1,
                self.names
            ),
            2 if self.below(2) == 0 => self.fill(
                &[
                    "in Early, (count % 2) * Free; out (count % 2) * Free;",
                    "in (if count % 2 == 0 { Early } else { Late }): moved; priority 3; guard #Early + #Late > 4;",
                    "in (1 + count % 2) * Slot[count % 3], Slot[0]; inhibit (3 + count % 2) * Late;",
                ],
                false,
            ),
            2 => "in 2 * Early: pair; for job in pair { out Late: job; }".to_string(),
            3 if timed => format!("in Early: {}; servers 3;", self.bind(Ty::Job)),
            _ => {
                format!("in Early: {};", self.bind(Ty::Job))
                    + if timed { self.pick(&["", " memory age;", " restart row;"]) } else { " priority 2;" }
            }
        };
        body += &self.fill(&["", "", " guard $b || count < 2;", " weight 1 + #Late;"], false);
        if timed {
            body += &self.fill(
                &[
                    " rate 1;",
                    " rate 0.5 + abs(sin($r));",
                    " delay 0.5;",
                    " delay SERVICE;",
                    " delay 0.25 * (1 + $i % 3);",
                    " delay if $b { exponential(mean: 0.5) } else { weibull(shape: 2, scale: scale) };",
                    " delay truncate(2 * lognormal(mean: 1, sd: 1 + abs(sin($r))), 0.1, 3);",
                    " delay choose { 1 => empirical([1, 0.5]), abs($i) => erlang(stages: 2, mean: 1) };",
                ],
                false,
            );
        }
        body += &self.fill(
            &[
                "",
                " set count = $i % 4;",
                " set level = sin($r); set last.kind = $k;",
                " set row[$i % 3] = $i % 5;",
                " set last = $j;",
            ],
            true,
        );
        body += &self.fill(
            &[
                " out Late: $j;",
                " if $b { out Late: $j; } else { out ($i % 2) * Late: $j; }",
                " let job = $j; out Late: job, Late: bump(job, 1);",
            ],
            true,
        );
        body += &self.fill(&["", "", " choose { 2 => { out Slot[$i % 3]; }, abs($i) => { } }"], false);
        self.locals.clear();
        format!("transition T{id}{index} {{ {body} }}\ntransition Drain{id} {{ in Slot[{}]; rate 1; }}\n", id % 3)
    }
}
