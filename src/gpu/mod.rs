//! The one place that talks to wgpu.
//!
//! An algorithm records labelled passes into a [`Recording`], naming resources as its WGSL does, and [`Gpu::run`]
//! executes them. wgpu reports device errors through callbacks; the first is stored, and returned by the next call that
//! checks.

mod draw;
mod recording;
mod resource;
#[cfg(test)]
mod tests;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

pub use draw::{Draw, Geometry, Painter, Target};
pub use recording::{Bindings, Kernel, Recording};
pub use resource::{Buffer, Format, Sampler, Texture, Words};

use crate::error::{Error, Result};

/// What to do on a machine where no adapter is found.
pub const DRIVER_HELP: &str = "install your GPU's Vulkan driver, or the software one, which needs no GPU:
  Debian, Ubuntu: sudo apt-get install mesa-vulkan-drivers libvulkan1
  Fedora:         sudo dnf install mesa-vulkan-drivers vulkan-loader
  Arch:           sudo pacman -S vulkan-swrast vulkan-icd-loader
If WGPU_BACKEND, WGPU_ADAPTER_NAME or VK_ICD_FILENAMES is set, check it too";

/// The start of the message with which wgpu panics when a lost device is polled. [`Gpu::wait`] turns that panic into an
/// error.
pub const LOST_PANIC: &str = "Error in Device::poll";

/// An open device.
#[derive(Clone)]
pub struct Gpu {
    device: wgpu::Device,
    queue: wgpu::Queue,
    first_error: Arc<Mutex<Option<String>>>,
}

/// A description of an adapter, for reports.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
pub struct Adapter {
    pub name: String,
    pub backend: String,
    pub driver: String,
    pub software: bool,
}

impl From<wgpu::AdapterInfo> for Adapter {
    fn from(info: wgpu::AdapterInfo) -> Self {
        Self {
            name: info.name,
            backend: info.backend.to_string(),
            driver: format!("{} {}", info.driver, info.driver_info).trim().to_owned(),
            software: info.device_type == wgpu::DeviceType::Cpu,
        }
    }
}

fn instance() -> wgpu::Instance {
    // No flags: validating indirect calls would compile an extra pipeline at every start.
    let flags = wgpu::InstanceFlags::empty();
    wgpu::Instance::new(
        wgpu::InstanceDescriptor { flags, ..wgpu::InstanceDescriptor::new_without_display_handle() }.with_env(),
    )
}

/// Every adapter that wgpu finds.
pub fn adapters() -> Vec<Adapter> {
    let found = pollster::block_on(instance().enumerate_adapters(wgpu::Backends::all()));
    found.iter().map(|adapter| adapter.get_info().into()).collect()
}

fn choose_adapter() -> Result<wgpu::Adapter> {
    let instance = instance();
    if let Ok(requested) = std::env::var("WGPU_ADAPTER_NAME") {
        let all = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
        let named = all.into_iter().find(|a| a.get_info().name.to_lowercase().contains(&requested.to_lowercase()));
        return named.ok_or_else(|| {
            Error::new(format!("no adapter is named `{requested}`, which WGPU_ADAPTER_NAME asks for"))
                .with_help("`texkiln doctor` lists the adapters")
        });
    }
    let power_preference = wgpu::PowerPreference::from_env().unwrap_or(wgpu::PowerPreference::HighPerformance);
    let options = wgpu::RequestAdapterOptions { power_preference, ..Default::default() };
    pollster::block_on(instance.request_adapter(&options))
        .map_err(|_| Error::new("no graphics adapter was found").with_help(DRIVER_HELP))
}

impl Gpu {
    /// Opens the adapter that wgpu's environment variables choose, or else the fastest.
    pub fn open() -> Result<Self> {
        let adapter = choose_adapter()?;
        let precision = wgpu::Features::FLOAT32_FILTERABLE | wgpu::Features::TEXTURE_FORMAT_16BIT_NORM;
        let descriptor = wgpu::DeviceDescriptor {
            label: Some("texkiln"),
            required_features: adapter.features() & precision,
            required_limits: adapter.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor)).map_err(|cause| {
            Error::new(format!("cannot open the adapter {}: {cause}", adapter.get_info().name)).with_help(DRIVER_HELP)
        })?;

        let first_error = Arc::new(Mutex::new(None));
        let keep_first = |first_error: Arc<Mutex<Option<String>>>| {
            move |text: String| {
                if let Ok(mut first) = first_error.lock() {
                    first.get_or_insert(text);
                }
            }
        };
        let (on_error, on_loss) = (keep_first(first_error.clone()), keep_first(first_error.clone()));
        device.on_uncaptured_error(Arc::new(move |error| on_error(error.to_string())));
        device.set_device_lost_callback(move |_, reason| on_loss(format!("the device was lost: {reason}")));
        Ok(Self { device, queue, first_error })
    }

    /// Wraps a device that the caller owns. Its errors go to the caller's handlers.
    pub fn borrow(device: &wgpu::Device, queue: &wgpu::Queue) -> Self {
        Self { device: device.clone(), queue: queue.clone(), first_error: Arc::default() }
    }

    pub fn adapter(&self) -> Adapter {
        self.device.adapter_info().into()
    }

    /// Fails if the device has reported an error.
    fn check(&self) -> Result<()> {
        match self.first_error.lock().map_or(None, |error| error.clone()) {
            Some(error) => Err(failure(error)),
            None => Ok(()),
        }
    }

    /// Blocks until all submitted work is done.
    pub fn wait(&self) -> Result<()> {
        self.check()?;
        let polled = catch_unwind(AssertUnwindSafe(|| self.device.poll(wgpu::PollType::wait_indefinitely())));
        self.check()?;
        polled.map_err(|_| failure("it was lost, or is out of memory"))?.map(drop).map_err(failure)
    }
}

fn failure(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("the graphics device failed: {}", cause.to_string().trim()))
        .with_help("try a smaller `size`, or another adapter (`texkiln doctor` lists them)")
}
