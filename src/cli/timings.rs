//! `--timings`: where a command's time went.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

/// Each moment counts toward the task that last reported its progress.
pub struct Timings {
    /// In the order in which they began.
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

    /// A table for people, and the seconds of each task for programs. The count then starts anew.
    pub fn take(&mut self) -> (String, Value) {
        self.settle();
        let tasks = std::mem::replace(self, Self::new()).tasks;
        let total: Duration = tasks.iter().map(|(_, time)| *time).sum();
        let line = |task: &str, time: Duration| {
            format!("{:8.3} s {:4.0}%  {task}", time.as_secs_f64(), 100.0 * time.div_duration_f64(total))
        };
        let lines: Vec<String> =
            tasks.iter().map(|(task, time)| line(task, *time)).chain([line("in all", total)]).collect();
        (
            lines.join("\n"),
            tasks.iter().map(|(task, time)| json!({ "task": task, "seconds": time.as_secs_f64() })).collect(),
        )
    }
}
