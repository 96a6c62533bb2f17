//! A graphics device that opens in the background, while files are read.

use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;

use crate::error::Result;
use crate::gpu::Gpu;

pub struct Device {
    gpu: Arc<OnceLock<Result<Gpu>>>,
    identity: OnceLock<Option<String>>,
    opening: Option<JoinHandle<()>>,
}

impl Device {
    pub fn open() -> Self {
        let gpu = Arc::new(OnceLock::new());
        let shared = gpu.clone();
        let opening = std::thread::Builder::new().spawn(move || _ = shared.get_or_init(Gpu::open)).ok();
        Self { gpu, identity: OnceLock::new(), opening }
    }

    pub fn gpu(&self) -> Result<&Gpu> {
        self.gpu.get_or_init(Gpu::open).as_ref().map_err(Clone::clone)
    }

    /// The adapter and its driver, if there is one.
    pub fn identity(&self) -> Option<&str> {
        self.identity.get_or_init(|| Some(format!("{:?}", self.gpu().ok()?.adapter()))).as_deref()
    }
}

impl Drop for Device {
    /// A process must not end while a driver is starting.
    fn drop(&mut self) {
        self.opening.take().map(JoinHandle::join);
    }
}
