//! `doctor`: lists the graphics adapters, and checks the one in use by hashing numbers on it and on the CPU.

use glam::UVec2;
use serde_json::json;

use super::report::Outcome;
use crate::error::{Error, Result};
use crate::gpu::{self, Bindings, Gpu, Recording};
use crate::hash;
use crate::shader::Shader;

/// The number of hashes that the test shader computes.
const PROBES: u32 = 64;

fn computes_correctly(gpu: &Gpu) -> Result<bool> {
    let kernel = gpu.kernel(&Shader::generate("templates/probe.wgsl", &json!({ "count": PROBES }))?)?;
    let (hashes, mut passes) = (gpu.buffer(4 * PROBES as usize), Recording::default());
    passes.dispatch(&kernel, Bindings::default().buffer("hashes", &hashes), UVec2::new(PROBES, 1));
    gpu.run(passes)?;
    let expected: Vec<u32> = (0..PROBES).map(|index| hash::fold(PROBES, index)).collect();
    gpu.read_buffer(&hashes, 4 * PROBES as usize, |bytes| bytes == bytemuck::cast_slice::<u32, u8>(&expected))
}

pub fn run() -> Result<Outcome> {
    let (adapters, gpu) = (gpu::adapters(), Gpu::open()?);
    let chosen = gpu.adapter();
    if !computes_correctly(&gpu)? {
        return Err(Error::new(format!("the graphics adapter {} gave wrong results for a test shader", chosen.name))
            .with_help(gpu::DRIVER_HELP));
    }
    let mut lines = vec![format!("texkiln {}", env!("CARGO_PKG_VERSION"))];
    lines.extend(adapters.iter().map(|adapter| {
        let (mark, kind) =
            (if *adapter == chosen { '*' } else { ' ' }, if adapter.software { "software" } else { "hardware" });
        format!("{mark} {}: {kind}, {}, {}", adapter.name, adapter.backend, adapter.driver)
    }));
    lines.push(
        "The adapter marked * is in use, and ran a test shader correctly. Set WGPU_ADAPTER_NAME to choose another."
            .into(),
    );
    if chosen.software {
        lines.push("It is a software renderer, which runs on the CPU. If this machine has a GPU, install that GPU's Vulkan driver.".into());
    }
    Ok(Outcome { text: lines.join("\n"), json: json!({ "adapter": chosen, "adapters": adapters }) })
}
