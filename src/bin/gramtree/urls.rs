//! The inputs that are URLs.

use crate::failure::{Failure, Result};
use clap::builder::{PathBufValueParser, TypedValueParser};
use gramtree::Remote;
use std::borrow::Cow;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

const TIMEOUT_VARIABLE: &str = "GRAMTREE_HTTP_TIMEOUT";
const USUAL_TIMEOUT: Duration = Duration::from_secs(30);

fn has_scheme(path: &Path, schemes: &[&str]) -> bool {
    let text = path.to_string_lossy();
    text.split_once("://")
        .is_some_and(|(scheme, _)| schemes.iter().any(|known| known.eq_ignore_ascii_case(scheme)))
}

fn is_url(path: &Path) -> bool {
    has_scheme(path, &["http", "https"])
}

fn is_of_a_store(path: &Path) -> bool {
    has_scheme(path, &["s3", "s3a", "gs", "hdfs", "ftp"]) && !path.exists()
}

/// What output calls an input. A URL's password and query string are often secrets.
pub fn name_of(path: &Path) -> Cow<'_, str> {
    let text = path.to_string_lossy();
    if is_any_url(path) { Remote::without_secrets(&text).into() } else { text }
}

/// Whether an argument is a URL, which only an input may be.
pub fn is_any_url(path: &Path) -> bool {
    is_url(path) || is_of_a_store(path)
}

/// The parser of a path that is no input.
pub fn local_path() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| match is_any_url(&path) {
        true => Err("only an input may be a URL"),
        false => Ok(path),
    })
}

/// A message that may quote arguments, with those that are URLs as output calls them.
pub fn without_secrets(message: String) -> String {
    let hide = |message: String, argument: OsString| {
        let argument = argument.to_string_lossy();
        let value = argument.split_once('=').filter(|_| argument.starts_with("--"));
        let value = value.map_or(&*argument, |(_, value)| value);
        message.replace(value, &name_of(value.as_ref()))
    };
    std::env::args_os().fold(message, hide)
}

fn timeout() -> Result<Duration> {
    let Some(seconds) = std::env::var_os(TIMEOUT_VARIABLE) else { return Ok(USUAL_TIMEOUT) };
    let seconds =
        seconds.to_str().and_then(|seconds| seconds.parse().ok()).filter(|&seconds| seconds > 0.0);
    let timeout = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    timeout.ok_or_else(|| {
        Failure::Usage(format!("{TIMEOUT_VARIABLE} must be a number of seconds above 0"))
    })
}

/// The file that an input names, if it is a URL.
pub fn remote(path: &Path) -> Result<Option<Remote>> {
    if is_of_a_store(path) {
        return Err(Failure::new(
            path,
            "the command reads only http:// and https:// URLs, such as a presigned one",
        ));
    }
    is_url(path).then(|| Ok(Remote::url(&path.to_string_lossy(), timeout()?)?)).transpose()
}
