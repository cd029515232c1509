//! What `gramtree bench`, the benchmarks and the tests share. It is no part of the API.

pub mod delay;
pub mod dom;
pub mod rivals;
pub mod tall;
pub mod walks;
