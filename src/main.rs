//! The `texkiln` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    // Mesa's device selection layer looks for a window system to match. With none, it only prints an error line.
    let is_unset = |name| std::env::var_os(name).is_none();
    if ["XDG_RUNTIME_DIR", "MESA_VK_DEVICE_SELECT", "DRI_PRIME"].into_iter().all(is_unset) {
        // SAFETY: no other thread exists yet, so nothing reads the environment while it changes.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    texkiln::cli::run()
}
