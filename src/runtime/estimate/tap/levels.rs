//! Finds the quantities that head for a threshold or go round a long cycle, wherever the model keeps them.
//!
//! A copy of the model's routines notes the gap at each comparison, the phase of each rounding and remainder, and each
//! rate or parameter of a distribution. A count in a variable, a field of a token and `now` all show in those.

use std::collections::BTreeMap;

use crate::runtime::blueprint::Routine;
use crate::runtime::fault::Checked;
use crate::runtime::interpret::Interpreter;
use crate::runtime::net::{Delay, Net};
use crate::runtime::program::{
    Binary, Node, Operation, Procedure, Program, Type, Unary, binary, int, real, set, unary,
};
use crate::runtime::state::{Call, Code, Context, Level, Scope};
use crate::runtime::word::Word;

/// The equal parts of a replication's time. The first is its warm-up.
pub const WINDOWS: usize = 8;
const MAX_LEVELS: usize = 20_000;
/// A gap this large is that to a stand-in for infinity.
const FAR: f64 = 1e15;

/// What a level stands for. It is the remainder of its site's number.
const GAP: u32 = 0;
/// The model changes at each whole number.
const PHASE: u32 = 1;
const PARAMETER: u32 = 2;
const KINDS: u32 = 3;

/// A model's routines, made to note their levels.
pub struct Watching(Interpreter);

impl Watching {
    pub fn new(net: &Net, routines: &Program) -> Watching {
        let (mut program, mut sites) = (routines.clone(), 0);
        let rates = net.tables.rules.iter().filter_map(|rule| match rule.delay {
            Delay::Rate(routine) => routines.routines.get(&routine),
            _ => None,
        });
        let mut is_rate = vec![false; program.procedures.len()];
        rates.for_each(|&procedure| is_rate[procedure as usize] = true);
        for (procedure, is_rate) in program.procedures.iter_mut().zip(is_rate) {
            let mut body = std::mem::take(&mut procedure.body);
            let mut watcher = Watcher { procedure, sites: &mut sites };
            body.each_mut(&mut |node| watcher.watch(node));
            if is_rate {
                watcher.note_value(&mut body, PARAMETER, 1.0);
            }
            procedure.body = body;
        }
        Watching(Interpreter::new(program))
    }
}

/// Calls the watching routines while levels are wanted. The step program shares its storage with the plain ones only.
pub struct Switch<'s> {
    pub watching: &'s Watching,
    pub plain: &'s dyn Code,
}

impl Code for Switch<'_> {
    fn call(&self, routine: Routine, context: &mut Context, scope: Scope) -> Checked<Word> {
        let Some(noted) = context.levels.as_ref().map(Vec::len) else {
            return self.plain.call(routine, context, scope);
        };
        let result = self.watching.0.call(routine, context, scope);
        context
            .levels
            .iter_mut()
            .flat_map(|levels| &mut levels[noted..])
            .for_each(|level| level.call = Call { routine, scope });
        result
    }
}

struct Watcher<'w> {
    procedure: &'w mut Procedure,
    sites: &'w mut u32,
}

impl Watcher<'_> {
    fn watch(&mut self, node: &mut Node) {
        use Operation::*;
        match node {
            Node::Binary(op, sides) if op.is_comparison() || matches!(op, Binary::Min | Binary::Max) => {
                self.note_pair(&mut sides[..], GAP, Binary::Subtract)
            }
            Node::Call(Remainder | Quotient, operands) => self.note_pair(operands, PHASE, Binary::Divide),
            Node::Call(Floor | Ceil | Round, operands) => self.note_value(&mut operands[0], PHASE, 1.0),
            Node::Call(Sin | Cos, operands) => self.note_value(&mut operands[0], PHASE, 1.0 / std::f64::consts::TAU),
            Node::Call(NewDist | FixedDist | Shift | Scale, operands) => {
                let varying = operands.iter_mut().filter(|node| node.ty() == Type::Real && node.constant().is_none());
                varying.for_each(|operand| self.note_value(operand, PARAMETER, 1.0));
            }
            _ => {}
        }
    }

    /// Makes an operand leave its value in a local, and gives that as a real.
    fn keep(&mut self, operand: &mut Node) -> Node {
        let local = self.procedure.add_local("level", operand.ty());
        *operand = Node::Sequence(vec![set(&local, std::mem::take(operand)), local.clone()]);
        if local.ty() == Type::Int { unary(Unary::ToReal, local) } else { local }
    }

    /// Adds a note to an operand that has been kept.
    fn note(&mut self, kept: &mut Node, kind: u32, level: Node) {
        let Node::Sequence(steps) = kept else { unreachable!("a kept operand is a sequence") };
        steps.insert(1, Node::Call(Operation::NoteLevel, vec![int(*self.sites * KINDS + kind), level]));
        *self.sites += 1;
    }

    fn note_value(&mut self, operand: &mut Node, kind: u32, factor: f64) {
        let value = self.keep(operand);
        self.note(operand, kind, binary(Binary::Multiply, value, real(factor)));
    }

    fn note_pair(&mut self, operands: &mut [Node], kind: u32, op: Binary) {
        let [left, right] = [0, 1].map(|side| self.keep(&mut operands[side]));
        self.note(&mut operands[1], kind, binary(op, left, right));
    }
}

/// What one replication has noted, by routine, scope and site.
#[derive(Clone, Default)]
pub struct Levels(BTreeMap<[u32; 4], Course>);

#[derive(Clone, Default)]
struct Course {
    /// The least and the greatest value in each window.
    ranges: [Option<[f64; 2]>; WINDOWS],
    /// The latest burst of steps with a note, and the time and the value of its last change.
    latest: Option<(u64, f64, f64)>,
    /// The falls and the rises from one note to the next: their number, their sum and their time.
    moves: [[f64; 3]; 2],
}

impl Levels {
    pub fn add(&mut self, Level { call, site, value }: Level, window: usize, now: f64, burst: Option<u64>) {
        let key = [call.routine, call.scope.frame, call.scope.indices, site];
        if value.is_nan() || value.abs() > FAR || self.0.len() >= MAX_LEVELS && !self.0.contains_key(&key) {
            return;
        }
        let course = self.0.entry(key).or_default();
        let range = course.ranges[window].get_or_insert([value; 2]);
        *range = [range[0].min(value), range[1].max(value)];
        let Some(burst) = burst else { return };
        match course.latest {
            Some((same, then, before)) if same == burst && (then == now || before == value) => return,
            Some((same, then, before)) if same == burst => {
                let moves = &mut course.moves[usize::from(value > before)];
                *moves = [moves[0] + 1.0, moves[1] + (value - before).abs(), moves[2] + now - then];
            }
            _ => {}
        }
        course.latest = Some((burst, now, value));
    }
}

/// A change that a routine is on its way to.
#[derive(Clone, Copy, Debug)]
pub struct Change {
    pub call: Call,
    /// When it comes first.
    pub time: f64,
    /// It comes again each time that as much time has passed.
    pub repeats: bool,
}

/// From replications of this length.
pub fn changes(paths: &[&Levels], length: f64) -> Vec<Change> {
    let mut by_site: BTreeMap<[u32; 4], Vec<&Course>> = BTreeMap::new();
    paths.iter().flat_map(|levels| &levels.0).for_each(|(key, course)| by_site.entry(*key).or_default().push(course));
    let window = length / WINDOWS as f64;
    let change = |([routine, frame, indices, site], courses): ([u32; 4], Vec<&Course>)| {
        let middle = |[low, high]: [f64; 2]| low.midpoint(high);
        let ranges = || courses.iter().flat_map(|course| course.ranges[1..].iter().flatten());
        let (time, repeats) = match site % KINDS {
            GAP if ranges().all(|range| range[0] > 0.0) || ranges().all(|range| range[1] < 0.0) => {
                let (gap, speed) = steady_course(&courses, |[low, high]| low.abs().min(high.abs()))?;
                (Some(length - window * gap / speed).filter(|_| speed < 0.0)?, false)
            }
            GAP => (sawtooth_period(&courses)?, true),
            PHASE => (window / steady_course(&courses, middle)?.1.abs(), true),
            _ => {
                // Once it has doubled within a replication, the rewards show what it does.
                let (value, speed) = steady_course(&courses, middle)?;
                (Some(window * (value / speed).abs()).filter(|&time| time > 2.0 * length)?, false)
            }
        };
        Some(Change { call: Call { routine, scope: Scope { frame, indices } }, time, repeats })
    };
    by_site.into_iter().filter_map(change).filter(|change| change.time.is_finite()).collect()
}

/// The last value of a series and its change in each window, if it moves at a steady pace.
fn steady_course(courses: &[&Course], value: impl Fn([f64; 2]) -> f64) -> Option<(f64, f64)> {
    let (mut steps, mut last) = (Vec::new(), 0.0);
    for course in courses {
        let series: Vec<_> = (1..WINDOWS).filter_map(|window| Some((window, value(course.ranges[window]?)))).collect();
        let step = |pair: &[(usize, f64)]| (pair[1].0, (pair[1].1 - pair[0].1) / (pair[1].0 - pair[0].0) as f64);
        steps.extend(series.windows(2).map(step));
        last += series.last().map_or(0.0, |last| last.1) / courses.len() as f64;
    }
    let mean_of = |windows: std::ops::Range<usize>| {
        let own = || steps.iter().filter(|step| windows.contains(&step.0));
        own().map(|step| step.1).sum::<f64>() / own().count() as f64
    };
    let (count, mean, late) = (steps.len() as f64, mean_of(0..WINDOWS), mean_of(WINDOWS - 3..WINDOWS));
    let variance = steps.iter().map(|step| (step.1 - mean).powi(2)).sum::<f64>() / (count - 1.0);
    let is_clear = mean.abs() > 5.0 * (variance / count).sqrt() + 1e-13 * last.abs();
    let keeps_pace = late / mean >= 0.75;
    // A count that seldom moves has too few steps for a test, but they all go one way.
    let moves = steps.iter().filter(|step| step.1 != 0.0).count() as f64;
    let is_sparse = (5.0..=0.75 * count).contains(&moves) && steps.iter().all(|step| step.1 * mean >= 0.0);
    (count >= 5.0 && (is_clear && keeps_pace || is_sparse && late / mean >= 0.4)).then_some((last, mean))
}

/// The time that a gap takes to run through its range, if it moves one way and then jumps back.
fn sawtooth_period(courses: &[&Course]) -> Option<f64> {
    let total = |way: usize, part: usize| courses.iter().map(|course| course.moves[way][part]).sum::<f64>();
    let way = usize::from(total(1, 0) > total(0, 0));
    let ranges = courses.iter().flat_map(|course| course.ranges.iter().flatten());
    let [low, high] = ranges.copied().reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])?;
    // A gap that has left zero behind for good leads to no change.
    let returns = |course: &&Course| {
        course.ranges[1..].windows(2).any(|pair| match (pair[0], pair[1]) {
            (Some(earlier), Some(later)) => {
                if way == 1 {
                    later[0] < earlier[1]
                } else {
                    later[1] > earlier[0]
                }
            }
            _ => false,
        })
    };
    let is_counting = total(way, 0) >= 16.0 && total(1 - way, 0) <= 0.1 * total(way, 0);
    (is_counting && courses.iter().any(returns)).then(|| (high - low) * total(way, 2) / total(way, 1))
}
