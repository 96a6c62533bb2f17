//! The `texkiln` command.

use std::process::ExitCode;

/// Mesa's device selection layer looks for a window system to match, and where there is none it only prints a line
/// that starts with "error". This starts the command again with that layer off; if it cannot, the line is harmless.
#[cfg(target_os = "linux")]
fn quiet_mesa() {
    use std::os::unix::process::CommandExt;

    let settings = ["NODEVICE_SELECT", "XDG_RUNTIME_DIR", "MESA_VK_DEVICE_SELECT", "DRI_PRIME"];
    if settings.into_iter().all(|name| std::env::var_os(name).is_none())
        && let Ok(program) = std::env::current_exe()
    {
        _ = std::process::Command::new(program).args(std::env::args_os().skip(1)).env("NODEVICE_SELECT", "1").exec();
    }
}

fn main() -> ExitCode {
    #[cfg(target_os = "linux")]
    quiet_mesa();
    texkiln::cli::run()
}
