//! A graphics device that opens in the background, while files are read.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;

use blake3::Hash;

use super::keys::key;
use crate::error::Result;
use crate::gpu::Gpu;
use crate::input::stamp;

/// The prefixes of the environment variables that choose or tune a driver.
const VARIABLES: [&str; 11] =
    ["WGPU_", "VK_", "MESA_", "LP_", "GALLIUM_", "DRI_", "LD_", "XDG_DATA", "XDG_CONFIG", "__NV", "NVIDIA_"];
/// The files and folders that change when a driver or a graphics card is installed.
const INSTALLED: [&str; 4] = ["/etc/ld.so.cache", "/etc/vulkan/icd.d", "/usr/share/vulkan/icd.d", "/dev/dri"];

#[derive(Default)]
pub struct Device {
    gpu: Arc<OnceLock<Result<Gpu>>>,
    identity: OnceLock<Option<String>>,
    opening: OnceLock<Option<JoinHandle<()>>>,
}

impl Device {
    pub fn open() -> Self {
        let device = Self::default();
        device.start();
        device
    }

    pub fn start(&self) {
        let gpu = self.gpu.clone();
        self.opening.get_or_init(|| std::thread::Builder::new().spawn(move || _ = gpu.get_or_init(Gpu::open)).ok());
    }

    pub fn gpu(&self) -> Result<&Gpu> {
        self.gpu.get_or_init(Gpu::open).as_ref().map_err(Clone::clone)
    }

    /// The adapter and its driver, if there is one.
    pub fn identity(&self) -> Option<&str> {
        self.identity.get_or_init(|| Some(format!("{:?}", self.gpu().ok()?.adapter()))).as_deref()
    }

    /// A hash of what decides which driver is opened: this boot of the machine, what is installed, and the environment
    /// variables. It lets an unchanged bake skip loading the drivers, which takes longer than the rest of it.
    /// There is none except on Linux, or once the device has started to open.
    pub fn environment_key(&self) -> Option<Hash> {
        let boot = std::fs::read("/proc/sys/kernel/random/boot_id").ok().filter(|_| self.opening.get().is_none())?;
        let chooses = |name: &std::ffi::OsStr| VARIABLES.iter().any(|start| name.to_string_lossy().starts_with(start));
        let variables: BTreeMap<_, _> = std::env::vars_os().filter(|(name, _)| chooses(name)).collect();
        let named = variables.values().flat_map(std::env::split_paths).filter(|path| path.is_file());
        let stamps: Vec<_> = INSTALLED.map(PathBuf::from).into_iter().chain(named).map(|path| stamp(&path)).collect();
        Some(key(&[&boot, format!("{variables:?} {stamps:?}").as_bytes()]))
    }
}

impl Drop for Device {
    /// A process must not end while a driver is starting.
    fn drop(&mut self) {
        self.opening.take().flatten().map(JoinHandle::join);
    }
}
