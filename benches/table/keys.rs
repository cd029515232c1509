//! The time from a key to its frame in `gramtree view`, through a pseudo-terminal.

use crate::markdown::print_rows;
use crate::process::{GRAMTREE, generated};
use portable_pty::{Child, CommandBuilder, PtySize, native_pty_system};
use std::io::{Read, Write};
use std::path::Path;
use std::time::Instant;

/// A frame of the tree ends by hiding the cursor, and one of the prompt by showing it.
const FRAME_ENDS: [&[u8]; 2] = [b"\x1b[?25l", b"\x1b[?25h"];
const ROWS: u16 = 50;
const ROUNDS: usize = 5;
const KEYS: usize = 200;

struct View {
    keyboard: Box<dyn Write>,
    screen: Box<dyn Read>,
    child: Box<dyn Child>,
}

impl Drop for View {
    fn drop(&mut self) {
        self.child.kill().unwrap();
    }
}

impl View {
    /// Waits for its first frame.
    fn open(gtree: &Path) -> Self {
        let pair = native_pty_system()
            .openpty(PtySize { rows: ROWS, cols: 120, ..PtySize::default() })
            .unwrap();
        let mut command = CommandBuilder::new(GRAMTREE);
        command.args(["view".as_ref(), gtree.as_os_str()]);
        let child = pair.slave.spawn_command(command).unwrap();
        let mut view = Self {
            keyboard: pair.master.take_writer().unwrap(),
            screen: pair.master.try_clone_reader().unwrap(),
            child,
        };
        view.wait_for_frame();
        view
    }

    fn wait_for_frame(&mut self) {
        let (mut frame, mut bytes) = (Vec::new(), [0; 4096]);
        while !FRAME_ENDS.iter().any(|end| memchr::memmem::find(&frame, end).is_some()) {
            let len = self.screen.read(&mut bytes).unwrap();
            assert!(len > 0, "view has ended");
            frame.extend(&bytes[..len]);
        }
    }

    /// Gives the mean seconds of a key.
    fn press(&mut self, keys: &str) -> f64 {
        let started = Instant::now();
        for key in keys.bytes() {
            self.keyboard.write_all(&[key]).unwrap();
            self.wait_for_frame();
        }
        started.elapsed().as_secs_f64() / keys.len() as f64
    }
}

/// From starting the process to the frame with the last row.
pub fn seconds_to_open_and_end(gtree: &Path) -> f64 {
    let once = |_| {
        let started = Instant::now();
        let mut view = View::open(gtree);
        view.press("G");
        started.elapsed().as_secs_f64()
    };
    (0..ROUNDS).map(once).fold(f64::MAX, f64::min)
}

pub fn print() {
    let folder = tempfile::tempdir().unwrap();
    let [_, gtree] = generated("records", 1_000_000, folder.path());
    let mut view = View::open(&gtree);

    let (places, mut best) =
        ([("The start", 1), ("The middle", 500_000), ("The end", 999_800)], [f64::MAX; 3]);
    for _ in 0..ROUNDS {
        for ((_, position), best) in places.iter().zip(&mut best) {
            // From the bottom row on, every key scrolls and so redraws all rows.
            view.press(&format!(":/d/r[{position}]\r{}", "j".repeat(ROWS.into())));
            *best = best.min(view.press(&"j".repeat(KEYS)));
        }
    }
    let rows = places
        .iter()
        .zip(best)
        .map(|((place, _), seconds)| format!("{place} | {:.2}", 1e3 * seconds));
    print_rows("A key in view", "Among a million siblings | ms", rows);
}
