//! Recording notes, so that a result from the cache comes with the notes that it was made with.

use std::sync::{Mutex, PoisonError};

use crate::progress::Observer;

/// An observer that passes everything on, and keeps a copy of the notes.
pub struct NoteRecorder<'a> {
    observer: &'a dyn Observer,
    notes: Mutex<Vec<String>>,
}

impl<'a> NoteRecorder<'a> {
    pub fn new(observer: &'a dyn Observer) -> Self {
        Self { observer, notes: Mutex::default() }
    }

    pub fn notes(&self) -> Vec<String> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// The observer behind this one, for notes that must not be recorded.
    pub fn unrecorded(&self) -> &dyn Observer {
        self.observer
    }
}

impl Observer for NoteRecorder<'_> {
    fn progress(&self, task: &str, done: u64, total: u64) {
        self.observer.progress(task, done, total);
    }

    fn note(&self, text: &str) {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner).push(text.to_owned());
        self.observer.note(text);
    }
}
