//! `--timings`: how long each step of a command took.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

/// Wall-clock time per task. Time is charged to whichever task reported progress most recently.
pub struct Timings {
    /// Each task and its total time, in the order in which they started.
    tasks: Vec<(String, Duration)>,
    current: usize,
    since: Instant,
}

impl Timings {
    pub fn new() -> Self {
        Self { tasks: vec![("starting".into(), Duration::ZERO)], current: 0, since: Instant::now() }
    }

    fn settle(&mut self) {
        let now = Instant::now();
        self.tasks[self.current].1 += now - std::mem::replace(&mut self.since, now);
    }

    pub fn enter(&mut self, task: &str) {
        self.settle();
        self.current = self.tasks.iter().position(|(known, _)| known == task).unwrap_or(self.tasks.len());
        if self.current == self.tasks.len() {
            self.tasks.push((task.to_owned(), Duration::ZERO));
        }
    }

    /// Returns the timings as a text table and as JSON, and resets them.
    pub fn take(&mut self) -> (String, Value) {
        self.settle();
        let tasks = std::mem::replace(self, Self::new()).tasks;
        let total: Duration = tasks.iter().map(|(_, time)| *time).sum();
        let line = |task: &str, time: Duration| {
            format!("{:8.3} s {:4.0}%  {task}", time.as_secs_f64(), 100.0 * time.div_duration_f64(total))
        };
        let lines: Vec<String> =
            tasks.iter().map(|(task, time)| line(task, *time)).chain([line("total", total)]).collect();
        (
            lines.join("\n"),
            tasks.iter().map(|(task, time)| json!({ "task": task, "seconds": time.as_secs_f64() })).collect(),
        )
    }
}
