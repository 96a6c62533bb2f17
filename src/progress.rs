//! How long work tells its caller what it is doing.

/// Receives news of a running job. Every method does nothing by default, and `()` is the silent observer.
pub trait Observer: Sync {
    /// `done` of the `total` steps of `task` are finished.
    fn progress(&self, task: &str, done: u64, total: u64) {
        let _ = (task, done, total);
    }

    /// Something was decided or left out that the user should know of.
    fn note(&self, text: &str) {
        let _ = text;
    }
}

impl Observer for () {}
