//! Printing, with users' text kept from acting on a terminal.

use crate::failure::Result;
use crate::progress;
use std::io::{self, BufWriter, IsTerminal, Write};

/// Runs `print` with buffered standard output, and flushes it.
pub fn to_stdout<T>(print: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    let stdout = io::stdout().lock();
    if stdout.is_terminal() {
        let mut terminal = Terminal { out: stdout, held: None };
        let result = print(&mut terminal);
        terminal.finish()?;
        return result;
    }
    let mut out = BufWriter::with_capacity(1 << 16, stdout);
    let result = print(&mut out);
    out.flush()?;
    result
}

/// Prints what a document expands to, with a bar unless the output itself is on the terminal.
pub fn expansion_to_stdout(print: impl FnOnce(&mut dyn Write) -> Result) -> Result {
    if io::stdout().is_terminal() {
        return to_stdout(print);
    }
    let _progress = progress::Progress::of_output();
    to_stdout(|out| print(&mut progress::Counting(out)))
}

pub fn json_line(out: &mut dyn Write, value: &serde_json::Value) -> Result {
    Ok(writeln!(out, "{value}")?)
}

/// Escapes all control characters but the tab and the line feed, and shows CRLF as the end of a line.
struct Terminal<W> {
    out: W,
    /// A carriage return, or the lead byte of U+0080 to U+00BF. The next byte tells what it means.
    held: Option<u8>,
}

const ESCAPED_RETURN: &[u8] = b"\\u{d}";

impl<W: Write> Terminal<W> {
    fn finish(mut self) -> io::Result<()> {
        if self.held == Some(b'\r') { self.out.write_all(ESCAPED_RETURN) } else { Ok(()) }
    }
}

impl<W: Write> Write for Terminal<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut safe = Vec::with_capacity(bytes.len());
        for &byte in bytes {
            let held = self.held.take();
            if held == Some(b'\r') && byte != b'\n' {
                safe.extend(ESCAPED_RETURN);
            }
            match (held == Some(0xc2), byte) {
                (true, 0xa0..=0xbf) => safe.extend([0xc2, byte]),
                (_, 0xc2 | b'\r') => self.held = Some(byte),
                (true, 0x80..=0x9f) | (_, 0..=8 | 0x0b..=0x1f | 0x7f) => {
                    write!(safe, "\\u{{{byte:x}}}")?
                }
                _ => safe.push(byte),
            }
        }
        // The bar comes back after each write, and must find the cursor at the start of a line.
        match safe.contains(&b'\n') {
            true => progress::suspend(|| self.out.write_all(&safe))?,
            false => self.out.write_all(&safe)?,
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
