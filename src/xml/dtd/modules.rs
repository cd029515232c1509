//! The files of an external DTD: the one that the user names, and the modules that it includes.
//!
//! A module is opened only if text from the DTD's own files names it, by a relative path that
//! stays in the named file's folder. What the document declares never leads to a file.

use crate::input::unpack;
use crate::xml::tokens::declaration;
use crate::xml::tokens::markup::GrowingText;
use crate::xml::tokens::window::Window;
use crate::{Error, Result};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A file of the DTD, decoded.
pub(in crate::xml) struct Module {
    pub path: PathBuf,
    pub text: Arc<str>,
    /// Where the declarations begin, after any text declaration.
    pub start: usize,
}

impl Module {
    pub fn decode(path: &Path, bytes: Result<Vec<u8>>) -> Result<Arc<Self>> {
        let read = || {
            let mut input = unpack::open(std::io::Cursor::new(bytes?))?;
            let mut window = Window::new(&mut input, None, false)?;
            while window.fill()? {}
            let text = window.rest();
            let start = match declaration::is_at_start(text) {
                true => declaration::check(text, true).map_err(|fault| window.locate(fault))?.len,
                false => 0,
            };
            Ok::<_, Error>(Arc::new(Self { path: path.to_owned(), text: text.into(), start }))
        };
        read().map_err(|error| error.in_file(Some(path)))
    }

    /// The folder that relative paths begin in. A pipe has none.
    fn folder(&self) -> Option<PathBuf> {
        let is_listed = self.path.is_file() && !self.path.starts_with("/dev");
        let parent = self.path.parent().filter(|_| is_listed)?;
        parent.join(".").canonicalize().ok()
    }

    /// The file that this module means by `system_id`, or why it is not read.
    pub fn resolve(&self, system_id: &str, root: &Self) -> Result<PathBuf, &'static str> {
        const OUTSIDE: &str = "is outside the DTD's folder";
        let relative = percent_encoding::percent_decode_str(system_id).decode_utf8_lossy();
        if relative.contains(':') || relative.starts_with(['/', '\\']) {
            return Err("is not a relative path");
        }
        let (folder, root) = self.folder().zip(root.folder()).ok_or(OUTSIDE)?;
        // Authors often leave a `%` in a file's name unescaped.
        let find = |name: &str| folder.join(name).canonicalize();
        match find(&relative).or_else(|_| find(system_id)) {
            Ok(path) if !path.starts_with(root) => Err(OUTSIDE),
            Ok(path) if path.is_file() => Ok(path),
            _ => Err("is not a file"),
        }
    }
}
