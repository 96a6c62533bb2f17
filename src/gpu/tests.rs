//! A device that fails gives errors, and never blank results.

use std::sync::atomic::{AtomicU32, Ordering};

use glam::IVec2;

use super::*;
use crate::{Kiln, Observer, Scene};

/// Destroys the device after a given number of progress reports.
struct DeviceDestroyer<'a> {
    gpu: &'a Gpu,
    reports_left: AtomicU32,
}

impl Observer for DeviceDestroyer<'_> {
    fn progress(&self, task: &str, done: u64, total: u64) {
        // By the time of writing, all has been read back.
        if done < total && task != "writing" && self.reports_left.fetch_sub(1, Ordering::Relaxed) == 0 {
            self.gpu.device.destroy();
        }
    }
}

#[test]
fn a_device_that_is_lost_at_any_step_fails_the_bake_and_writes_nothing() {
    let text = "exemplar.e.color = 'scenes/exemplars/snapshot.jpg'\nmaterial.m = { exemplar = 'e', size = 64 }\ncamera.size = 32";
    let (scene, folder) = (Scene::parse("scene", text, ".").unwrap(), tempfile::tempdir().unwrap());
    let fails = |step: &u32| {
        let kiln = Kiln::new();
        let destroyer = DeviceDestroyer { gpu: kiln.gpu().unwrap(), reports_left: (*step).into() };
        let Err(error) = kiln.bake(&scene, &folder, &destroyer) else {
            assert!(destroyer.reports_left.into_inner() <= *step, "the loss at step {step} went unnoticed");
            return false;
        };
        assert!(error.message().starts_with("the graphics device failed"), "{error}");
        assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0);
        true
    };
    assert!((0..).take_while(fails).count() >= 8);
}

#[test]
fn running_out_of_memory_is_an_error() {
    let gpu = Gpu::open().unwrap();
    let buffer = gpu.buffer(1 << 46);
    assert!(gpu.read_buffer(&buffer, 16, |_| ()).unwrap_err().message().starts_with("the graphics device failed"));
    assert!(gpu.target(IVec2::ONE, true).is_err());
}
