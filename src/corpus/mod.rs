//! Many documents.

mod archive;
mod input;

pub use archive::{Archive, ArchiveWriter, Member};
pub use input::Input;
