//! Waiting for a read, in a host that has a lock of its own, as Python has.
//!
//! A thread may call the library with that lock held, while the read that it waits for needs the lock: the source is a
//! Python object, or the server runs in the same process. So a thread asks the [`Host`] to let go of the lock before it
//! waits for a read, its own or another thread's.

use super::cache::lock;
use std::io;
use std::sync::{Mutex, MutexGuard, OnceLock, TryLockError};
use std::thread::JoinHandle;

/// For the Python package, and no part of the API.
pub struct Host {
    /// Calls its argument, which reads from a remote file, once and without the lock. It does not if the host is ending.
    pub read: fn(&mut (dyn FnMut() + Send)),
    /// Sleeps for a moment, and without the lock if any read is under way.
    pub pause: fn(),
}

static HOST: OnceLock<Host> = OnceLock::new();

impl Host {
    /// It is the process's host from now on.
    pub fn install(self) {
        let _ = HOST.set(self);
    }
}

/// Runs `read`, which makes a round trip.
pub(crate) fn reading<T: Send>(read: impl Fn() -> io::Result<T> + Sync) -> io::Result<T> {
    let Some(host) = HOST.get() else { return read() };
    let mut outcome = None;
    (host.read)(&mut || outcome = Some(read()));
    outcome.unwrap_or_else(|| Err(io::Error::other("the program is ending")))
}

/// Takes a lock that is held while a file is read.
pub(crate) fn lock_for_reading<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    loop {
        match (mutex.try_lock(), HOST.get()) {
            (Ok(guard), _) => return guard,
            (Err(TryLockError::Poisoned(poisoned)), _) => return poisoned.into_inner(),
            (Err(TryLockError::WouldBlock), Some(host)) => (host.pause)(),
            (Err(TryLockError::WouldBlock), None) => return lock(mutex),
        }
    }
}

/// Waits for the end of a thread that may be reading.
pub(crate) fn join(thread: JoinHandle<()>) {
    while let Some(host) = HOST.get().filter(|_| !thread.is_finished()) {
        (host.pause)();
    }
    drop(thread.join());
}

/// `get_or_init` for a value that takes reads to make. Two threads may both make it, so that neither waits for the other.
#[inline]
pub(crate) fn get_or_read<T>(once: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    once.get().unwrap_or_else(|| {
        let made = make();
        once.get_or_init(|| made)
    })
}
