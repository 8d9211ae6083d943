//! The progress bar, which appears on a terminal once a run has lasted a moment.

use std::io::IsTerminal;

use indicatif::{ProgressBar, ProgressStyle};

use crate::runtime::estimate::{Options, Progress};
use crate::runtime::output::significant;

const PATIENCE_SECONDS: f64 = 0.3;
const STEPS: u64 = 1000;

pub struct Bar {
    wanted: bool,
    bar: Option<ProgressBar>,
    /// The precision to reach, unless the effort is fixed.
    goal: Option<f64>,
    max_time: f64,
}

impl Bar {
    pub fn new(wanted: bool, options: &Options) -> Bar {
        let goal = options.replications.is_none().then_some(options.precision);
        Bar { wanted: wanted && std::io::stderr().is_terminal(), bar: None, goal, max_time: options.max_time }
    }

    pub fn show(&mut self, progress: &Progress) {
        if !self.wanted || progress.seconds < PATIENCE_SECONDS {
            return;
        }
        let message = self.message(progress);
        let total = (progress.seconds + progress.remaining.unwrap_or(f64::INFINITY)).min(self.max_time);
        let bar = self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("[{bar:20}] {wide_msg}").expect("the template is valid");
            ProgressBar::new(STEPS).with_style(style.progress_chars("=> "))
        });
        bar.set_position((progress.seconds / total * STEPS as f64) as u64);
        bar.set_message(message);
    }

    pub fn make_way(&self, print: impl FnOnce()) {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    fn message(&self, progress: &Progress) -> String {
        let percent = |share: f64| format!("±{}%", significant(100.0 * share, 2));
        let effort = format!("{:.0} s, {:.0} million firings", progress.seconds, progress.events as f64 / 1e6);
        match (&progress.widest, self.goal) {
            (Some((name, Some(width))), Some(goal)) => {
                format!("{effort}, {name} {} (goal {})", percent(*width), percent(goal))
            }
            (Some((name, None)), Some(_)) => format!("{effort}, waiting for {name}"),
            _ => effort,
        }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
