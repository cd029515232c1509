//! Reading a file by position. Threads, and processes after a fork, share a file's own position.

use std::fs::File;
use std::io::{self, Read};

pub(crate) struct FromOffset<'a> {
    pub file: &'a File,
    pub offset: u64,
}

impl Read for FromOffset<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        #[cfg(unix)]
        let len = std::os::unix::fs::FileExt::read_at(self.file, buffer, self.offset)?;
        #[cfg(windows)]
        let len = std::os::windows::fs::FileExt::seek_read(self.file, buffer, self.offset)?;
        self.offset += len as u64;
        Ok(len)
    }
}
