//! Ending on a signal without leaving temporary files or a changed terminal.

/// From now on, a signal that ends the process first removes what is half written.
pub fn clean_up_on_exit() -> std::io::Result<()> {
    on_exit(|| {})
}

/// Like [`clean_up_on_exit`], but the signal runs `restore` first.
#[cfg(unix)]
pub fn on_exit(restore: fn()) -> std::io::Result<()> {
    use signal_hook::consts::{
        SIGALRM, SIGHUP, SIGINT, SIGPROF, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGVTALRM, SIGXCPU,
        SIGXFSZ,
    };
    // Once it is caught, a write past the limit on file sizes fails as one to a full disk does.
    signal_hook::flag::register(SIGXFSZ, std::sync::Arc::default())?;
    let fatal =
        [SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGXCPU, SIGALRM, SIGVTALRM, SIGPROF, SIGUSR1, SIGUSR2];
    let wanted = fatal.into_iter().filter(|&signal| !is_ignored(signal));
    let mut signals = signal_hook::iterator::Signals::new(wanted)?;
    std::thread::spawn(move || {
        for signal in &mut signals {
            restore();
            gramtree::atomic::abandon_all(|| {
                _ = signal_hook::low_level::emulate_default_handler(signal)
            });
        }
    });
    Ok(())
}

/// `nohup` relies on a signal staying ignored. Where we cannot tell, only a hang-up counts as ignored.
#[cfg(unix)]
pub fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    mask.map_or(signal == signal_hook::consts::SIGHUP, |mask| mask >> (signal - 1) & 1 == 1)
}

#[cfg(not(unix))]
pub fn on_exit(_: fn()) -> std::io::Result<()> {
    Ok(())
}
